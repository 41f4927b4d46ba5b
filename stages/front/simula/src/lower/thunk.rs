//! Call by name, and calls of procedures whose headings are not known (S4.6).
//!
//! A thunk gives its value, or its place, in the actual's own type, which its descriptor states. The user converts. So
//! one thunk serves any formal, and a caller that knows nothing of the formals passes a thunk for every argument.

use oldiron_ir::{self as ir, BinaryOp, Cond, Edge, Op, Terminator, Value};

use super::descriptor::{NUMBERS, entity_code, procedure, thunk, type_code};
use super::layout::HEADER;
use super::place::{Location, Target};
use super::unit::{Data, Job, Storage};
use super::{Lowering, Parts};
use crate::library::Fault;
use crate::tree::{Arg, Basic, ExprKind, ProcId, Qualification, TEXT, ThunkId, Type};

/// The place of an actual parameter: an object, an offset in it, and the descriptor that says what is there.
pub const PLACE: [ir::Type; 3] = [ir::Type::Ref, ir::Type::I64, ir::Type::PTR];

const THUNK: [ir::Type; 2] = [ir::Type::Ref, ir::Type::PTR];
/// The size of a thunk in a list of arguments, and that of a text in a place of its own.
const THUNK_SIZE: i32 = 16;
const TEXT_SIZE: i32 = 24;

impl Lowering<'_, '_> {
    pub fn thunk_value(&mut self, id: ThunkId, object: Value) -> Parts {
        let thunk = &self.program.thunks[id];
        (self.frame, self.object) = (thunk.frame, object);
        let parts = self.expr(&thunk.actual);
        if let Type::Procedure(result) = thunk.actual.ty {
            self.call_unknown(&parts, &[], result)
        } else {
            parts
        }
    }

    pub fn thunk_entity(&mut self, id: ThunkId, object: Value) -> Parts {
        let thunk = &self.program.thunks[id];
        (self.frame, self.object) = (thunk.frame, object);
        let location = match (&thunk.actual.kind, thunk.actual.ty) {
            (ExprKind::Load(place), Type::Simple(_)) => match self.target(place) {
                Target::Location(location) => location,
                Target::Actual(place) => return place,
            },
            (_, TEXT) => {
                let text = self.expr(&thunk.actual);
                self.boxed(&text)
            }
            _ => return self.expr(&thunk.actual),
        };
        let mut offset = self.b.body.int(ir::Type::I64, location.access.offset.into());
        if let Some(index) = location.index {
            offset = self.b.binary(BinaryOp::Add, index, offset);
        }
        vec![location.base, offset, self.address(Data::Thunk(Some(id)))]
    }

    fn boxed(&mut self, text: &[Value]) -> Location {
        let size = self.b.body.int(ir::Type::I64, (HEADER + TEXT_SIZE).into());
        let object = self.allocate(Data::Elements(HEADER, TEXT_SIZE), size);
        let location = Location::within(object, HEADER, self.unit.region(Storage::Values(Basic::Text)));
        self.write(location, text);
        location
    }

    pub fn no_place(&mut self) -> Parts {
        vec![self.none(), self.b.body.int(ir::Type::I64, 0), self.address(Data::Thunk(None))]
    }

    fn thunk_word(&mut self, descriptor: Value, offset: i32) -> Value {
        self.fixed(ir::Type::I32, descriptor, offset)
    }

    pub fn evaluate_thunk(&mut self, parts: &[Value], formal: Type) -> Parts {
        let Type::Simple(ty) = formal else {
            let code = self.fixed(ir::Type::Code, parts[1], thunk::ENTITY);
            return self.invoke(Op::CallIndirect, &[code, parts[0]], &self.unit.parts(formal));
        };
        let (code, own) =
            (self.fixed(ir::Type::Code, parts[1], thunk::VALUE), self.thunk_word(parts[1], thunk::TYPE));
        self.call_for(ty, code, own, &parts[..1])
    }

    /// Calls code whose result has the type with the code `own`, for a value of a type that suits that.
    fn call_for(&mut self, wanted: Basic, code: Value, own: Value, args: &[Value]) -> Parts {
        let direct = |this: &mut Self| {
            this.invoke(Op::CallIndirect, &[&[code], args].concat(), &this.unit.result_parts(Some(wanted)))
        };
        let (mut parts, from) = if wanted.width().is_some() {
            let is_own = self.b.compare_with(Cond::Eq, own, type_code(Some(wanted.widened())).into());
            let converting = Job::CallForNumber(wanted.widened(), args.len());
            (
                self.choose(is_own, direct, |this| this.call_job(converting, &[&[code, own], args].concat())),
                wanted.widened(),
            )
        } else {
            (direct(self), if let Basic::Ref(_) = wanted { Basic::Ref(Qualification::Any) } else { wanted })
        };
        parts[0] = self.convert(parts[0], from, wanted);
        parts
    }

    /// Does one thing or another, as a type code says which kind of number there is.
    fn by_number(&mut self, code: Value, mut each: impl FnMut(&mut Self, Basic) -> Option<Value>) {
        let (blocks, from_zero) =
            (NUMBERS.map(|_| self.b.new_block()), self.b.binary_with(BinaryOp::Sub, code, 1));
        self.b.leave(Terminator::Switch(from_zero, blocks.map(Edge::from).into()));
        for (block, ty) in blocks.into_iter().zip(NUMBERS) {
            self.b.block = block;
            let result = each(self, ty);
            self.b.leave(Terminator::Return(result));
        }
    }

    pub fn call_for_number(&mut self, wanted: Basic, params: &[Value]) -> Parts {
        let args = [&params[..1], &params[2..]].concat();
        self.by_number(params[1], |this, own| {
            let value = this.invoke(Op::CallIndirect, &args, &[this.unit.scalar(own)]);
            Some(this.convert(value[0], own, wanted))
        });
        self.zeros(&[self.unit.scalar(wanted)])
    }

    /// A text that is the value of a procedure has no place, so it is evaluated into one.
    pub fn actual_place(&mut self, parts: &[Value], formal: Type) -> Parts {
        let kind = self.thunk_word(parts[1], thunk::ENTITY_TYPE);
        let is_simple = self.b.compare_with(Cond::Lt, kind, entity_code(Type::Procedure(None)).into());
        let simple = |this: &mut Self| {
            let code = this.fixed(ir::Type::Code, parts[1], thunk::ENTITY);
            this.invoke(Op::CallIndirect, &[code, parts[0]], &PLACE)
        };
        self.choose(is_simple, simple, |this| {
            let mut place = this.no_place();
            if formal == TEXT {
                let text = this.evaluate_thunk(parts, TEXT);
                (place[0], place[1]) =
                    (this.boxed(&text).base, this.b.body.int(ir::Type::I64, HEADER.into()));
            }
            place
        })
    }

    pub fn actual_location(&mut self, place: &[Value], ty: Basic) -> Location {
        Location {
            index: Some(place[1]),
            ..Location::within(place[0], 0, self.unit.region(Storage::Values(ty)))
        }
    }

    pub fn assign_actual(&mut self, place: &[Value], formal: Basic, value: &[Value]) {
        let own = self.thunk_word(place[2], thunk::ENTITY_TYPE);
        let is_variable = self.b.compare_with(Cond::Ne, own, 0);
        self.check(is_variable, Fault::NotAVariable);
        if let Basic::Ref(_) = formal {
            let range =
                [thunk::FIRST_CLASS, thunk::CLASS_COUNT].map(|offset| self.thunk_word(place[2], offset));
            self.check_qualification(value[0], range);
        }
        let store = |this: &mut Self| {
            let location = this.actual_location(place, formal);
            this.write(location, value);
            Vec::new()
        };
        if formal.width().is_none() {
            store(self);
            return;
        }
        let is_own = self.b.compare_with(Cond::Eq, own, type_code(Some(formal)).into());
        self.choose(is_own, store, |this| {
            this.call_job(Job::StoreNumber(formal.widened()), &[place, value].concat())
        });
    }

    pub fn store_number(&mut self, from: Basic, params: &[Value]) -> Parts {
        let own = self.thunk_word(params[2], thunk::ENTITY_TYPE);
        self.by_number(own, |this, own| {
            let (value, location) = (this.convert(params[3], from, own), this.actual_location(params, own));
            this.write(location, &[value]);
            None
        });
        Vec::new()
    }

    /// The arguments go in an object of their own, unless there are none.
    pub fn call_unknown(&mut self, procedure: &[Value], args: &[Arg], result: Option<Basic>) -> Parts {
        let mut list = self.none();
        if !args.is_empty() {
            let size = self.b.body.int(ir::Type::I64, (HEADER + THUNK_SIZE * args.len() as i32).into());
            list = self.allocate(Data::Elements(HEADER, THUNK_SIZE), size);
        }
        for (at, arg) in args.iter().enumerate() {
            let (parts, location) = (self.argument(arg), self.listed(list, at));
            self.write(location, &parts);
        }
        let code = self.fixed(
            ir::Type::Code,
            procedure[1],
            if result.is_some() { procedure::CALL } else { procedure::RUN },
        );
        let Some(result) = result else {
            return self.invoke(Op::CallIndirect, &[code, procedure[0], list], &[]);
        };
        let own = self.fixed(ir::Type::I32, procedure[1], procedure::TYPE);
        self.call_for(result, code, own, &[procedure[0], list])
    }

    fn listed(&mut self, list: Value, at: usize) -> Location {
        Location::within(list, HEADER + THUNK_SIZE * at as i32, self.unit.region(Storage::Arguments))
    }

    /// Checks each thunk against its formal, and evaluates those that are not wanted by name.
    pub fn checking_entry(&mut self, proc: ProcId, gives_result: bool, params: &[Value]) -> Parts {
        let (formals, list) = (&self.program.procs[proc].params, params[1]);
        let is_right = self.unless_none(list, formals.is_empty(), |this, list| {
            let words = this.fixed(ir::Type::I32, list, 4);
            this.b.compare_with(Cond::Eq, words, i64::from(HEADER + THUNK_SIZE * formals.len() as i32) / 8)
        });
        self.check(is_right, Fault::ParameterCount);
        let mut args = vec![params[0]];
        for (at, &formal) in formals.iter().enumerate() {
            let (formal, location) = (&self.program.vars[formal], self.listed(list, at));
            let actual = self.read(location, &THUNK);
            self.check_actual(actual[1], formal.ty);
            args.extend(if formal.by_name { actual } else { self.evaluate_thunk(&actual, formal.ty) });
        }
        let result = self.call_job(Job::Procedure(proc), &args);
        if gives_result { result } else { Vec::new() }
    }

    fn check_actual(&mut self, descriptor: Value, formal: Type) {
        let with = |ty: Basic| {
            entity_code(if let Type::Simple(_) = formal {
                Type::Simple(ty)
            } else {
                Type::Procedure(Some(ty))
            })
        };
        let (low, high) = match formal {
            Type::Simple(ty) | Type::Procedure(Some(ty)) if ty.width().is_some() => {
                (with(Basic::Short), with(Basic::LongReal))
            }
            Type::Procedure(None) => (entity_code(formal), with(Basic::Ref(Qualification::Any))),
            _ => (entity_code(formal), entity_code(formal)),
        };
        let code = self.thunk_word(
            descriptor,
            if let Type::Simple(_) = formal { thunk::TYPE } else { thunk::ENTITY_TYPE },
        );
        self.check_range(code, low, high, Fault::ParameterType);
        if let Type::Array(Basic::Ref(Qualification::Class(class))) = formal {
            let (first, number) =
                (self.thunk_word(descriptor, thunk::FIRST_CLASS), self.unit.numbers[class].0);
            self.check_range(first, number, number, Fault::ParameterType);
        }
    }
}
