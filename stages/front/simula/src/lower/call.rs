//! Procedures, and calls of those whose headings are known.

use oldiron_ir::{self as ir, Attributes, Cond, Conversion, Op, Value};

use super::descriptor::Entry;
use super::text::CHARACTERS;
use super::unit::{Data, Job};
use super::{Lowering, Parts};
use crate::tree::{
    Arg, Basic, Call, Callee, ClassId, Env, Foreign, Language, Match, ProcId, TEXT, Type, VirtualId,
};

/// Copies a text to where C or IMP can use it.
const FOREIGN_STRING: &str = "imp_foreignstring";
/// Copies back what C has left there.
const RETURN_STRING: &str = "imp_returnstring";

impl Lowering<'_, '_> {
    pub fn procedure(&mut self, id: ProcId, params: &[Value]) -> Parts {
        let proc = &self.program.procs[id];
        if let Some(foreign) = &proc.foreign {
            self.b.pos = ir::Pos::NONE;
            return self.call_foreign(id, foreign, &params[1..]);
        }
        (self.frame, self.link) = (proc.frame, Some(params[0]));
        if self.program.frames[proc.frame].is_needed || self.unit.layout(proc.frame).has_variables {
            self.object = self.new_frame(proc.frame);
            self.set_link(proc.frame, self.object, params[0]);
        }
        let (own, mut values) = (Env::Frame(proc.frame), &params[1..]);
        for &param in &proc.params {
            let (parts, rest) = values.split_at(self.unit.var_parts(param).len());
            let variable = self.variable(param, &own);
            self.write(variable, parts);
            values = rest;
        }
        self.receive_gotos(&[proc.frame]);
        self.statements(&proc.body);
        if proc.moves_position {
            let text = self.contents(proc.params[0], &own);
            self.set_static(Data::Position, text[3]);
        }
        proc.result.map_or(Vec::new(), |result| self.contents(result, &own))
    }

    fn call_foreign(&mut self, id: ProcId, foreign: &Foreign, mut values: &[Value]) -> Parts {
        let (mut args, mut lent) = (Vec::new(), Vec::new());
        for &param in &self.program.procs[id].params {
            let parts;
            (parts, values) = values.split_at(self.unit.var_parts(param).len());
            match self.program.vars[param].ty {
                TEXT => {
                    let mut text = vec![
                        parts[0],
                        self.b.binary_with(ir::BinaryOp::Add, parts[1], CHARACTERS.into()),
                        parts[2],
                    ];
                    if foreign.language != Language::Runtime {
                        text.push(self.b.i32((foreign.language == Language::Imp).into()));
                        let address = self.call_import(FOREIGN_STRING, &text, Some(ir::Type::I32));
                        if foreign.language == Language::C && !foreign.by_value.contains(&param) {
                            lent.push([text[0], text[1], text[2], address[0]]);
                        }
                        text = vec![self.b.convert(Conversion::IntToPtr, address[0], ir::Type::PTR)];
                    }
                    args.extend(text);
                }
                Type::Simple(Basic::Boolean | Basic::Character) => {
                    args.push(self.b.convert(Conversion::ZeroExtend, parts[0], ir::Type::I32))
                }
                _ => args.extend(parts),
            }
        }
        let result = self.program.result_type(id);
        let is_narrow = matches!(result, Some(Basic::Boolean | Basic::Character));
        let mut parts = self.call_import(
            &foreign.link,
            &args,
            if is_narrow { Some(ir::Type::I32) } else { result.map(|ty| self.unit.scalar(ty)) },
        );
        // Where texts overlap, the first parameter prevails.
        for [frame, offset, length, copy] in lent.into_iter().rev() {
            let (alterable, zero) = (self.unless_none(frame, false, Self::is_alterable), self.b.i32(0));
            let length = self.b.select(alterable, length, zero);
            self.call_import(RETURN_STRING, &[frame, offset, length, copy], None);
        }
        if is_narrow {
            parts[0] = self.b.convert(Conversion::Truncate, parts[0], ir::Type::I8);
        }
        if result == Some(Basic::Boolean) {
            parts[0] = self.b.compare_with(Cond::Ne, parts[0], 0);
        }
        parts
    }

    fn call_import(&mut self, name: &str, args: &[Value], result: Option<ir::Type>) -> Parts {
        let signature =
            ir::Signature { params: args.iter().map(|&arg| self.b.body.ty(arg)).collect(), result };
        let func = self.unit.module.import_function(
            name,
            signature.clone(),
            Attributes { closed: true, ..Attributes::default() },
        );
        if self.unit.module.functions[func].signature == signature {
            return self.invoke(Op::Call(func), args, result.as_slice());
        }
        // One C function may be declared with two headings.
        let code = self.b.body.intern(ir::Type::Code, ir::ValueDef::Function(func));
        self.invoke(Op::CallIndirect, &[&[code], args].concat(), result.as_slice())
    }

    pub fn call(&mut self, call: &Call, ty: Type) -> Parts {
        match &call.callee {
            Callee::Direct(proc, _) if self.program.procs[*proc].moves_position => {
                self.edit(*proc, &call.args)
            }
            Callee::Direct(proc, env) => {
                let link = self.env(env);
                let args = self.arguments(link, &call.args);
                self.call_job(Job::Procedure(*proc), &args)
            }
            Callee::Virtual { id, class, like, env } => {
                let object = self.env(env);
                let mut args = self.arguments(object, &call.args);
                if let Some(proc) = self.only_match(*id, *class) {
                    return self.call_job(Job::Procedure(proc), &args);
                }
                args.insert(0, self.virtual_entry(object, *id, Entry::Code, ir::Type::Code));
                self.invoke(Op::CallIndirect, &args, &self.unit.heading(Job::Procedure(*like)).1)
            }
            Callee::Unknown(procedure) => {
                let procedure = self.expr(procedure);
                self.call_unknown(
                    &procedure,
                    &call.args,
                    if let Type::Simple(result) = ty { Some(result) } else { None },
                )
            }
        }
    }

    /// The procedure that a virtual stands for in every object that a qualification covers, if there is just one.
    fn only_match(&self, id: VirtualId, class: ClassId) -> Option<ProcId> {
        let Some(own @ Match::Proc(proc)) = self.program.match_in(class, id) else { return None };
        self.program
            .subclasses(class)
            .all(|subclass| self.program.match_in(subclass, id) == Some(own))
            .then_some(proc)
    }

    fn arguments(&mut self, link: Value, args: &[Arg]) -> Parts {
        [link].into_iter().chain(args.iter().flat_map(|arg| self.argument(arg))).collect()
    }

    pub fn argument(&mut self, arg: &Arg) -> Parts {
        match arg {
            Arg::Value(value) => self.expr(value),
            Arg::Name(thunk) => vec![self.object, self.address(Data::Thunk(Some(*thunk)))],
            Arg::Forward(var, env) => self.contents(*var, env),
        }
    }

    /// An attribute of texts that the library has, and that moves the position.
    fn edit(&mut self, proc: ProcId, args: &[Arg]) -> Parts {
        let [Arg::Value(text), rest @ ..] = args else { unreachable!("the text is the first argument") };
        let (text, link) = (self.text(text), self.none());
        let mut args = self.arguments(link, rest);
        args.splice(1..1, text.parts());
        let result = self.call_job(Job::Procedure(proc), &args);
        let position = self.get_static(Data::Position, ir::Type::I32);
        self.set_position(text, position);
        result
    }
}
