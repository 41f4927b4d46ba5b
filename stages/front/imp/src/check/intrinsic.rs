//! The library procedures that the compiler expands itself.

use oldiron_ir::{self as ir, Conversion};
use oldiron_source::Span;

use super::arithmetic::{convert, unary};
use super::place::{Reference, target};
use super::scope::Symbol;
use super::term::string_constant;
use super::{Checked, Checker};
use crate::Reals;
use crate::ast::{self, ProcKind, UnaryOp};
use crate::fault::{Fault, RunFault};
use crate::library::{Extra, Intrinsic, Support};
use crate::tree::{Aspect, Cond, CondKind, Expr, ExprKind, Place, PlaceKind, Role, Statement, StatementKind};
use crate::types::{INTEGER, LONG_REAL, Precision, Type, Width};

const LONG: Type = Type::Int(Width::Long);

impl Intrinsic {
    pub fn kind(self) -> ProcKind {
        use Intrinsic::*;
        match self {
            IntegerAt(_) | RealAt(_) | StringAt | RecordAt | Array | Length | CharNo | Nil | New | Event => {
                ProcKind::Map
            }
            Read | ReadSymbol | ReadItem | ReadString | Dispose => ProcKind::Routine,
            Extra(self::Extra::Store(ir::Op::Move | ir::Op::Fill)) => ProcKind::Routine,
            Extra(self::Extra::Below) => ProcKind::Predicate,
            _ => ProcKind::Function,
        }
    }

    fn arity(self) -> usize {
        use Intrinsic::*;
        match self {
            Nil | Event | Extra(self::Extra::HexadecimalReals) => 0,
            Array | CharNo | Rem | Extra(self::Extra::Below | self::Extra::Binary(_)) => 2,
            Extra(self::Extra::Store(_)) => 3,
            _ => 1,
        }
    }
}

fn at(address: Expr, ty: Type) -> Place {
    Place { kind: PlaceKind::At(address.into()), ty }
}

fn describe(aspect: Aspect, place: Place) -> Expr {
    Expr { kind: ExprKind::Describe(aspect, place), ty: INTEGER }
}

impl Checker<'_> {
    pub fn intrinsic(&mut self, intrinsic: Intrinsic, name: Span, args: &[ast::Expr]) -> Checked<Reference> {
        self.check_count(name, intrinsic.arity(), args.len())?;
        Ok(match (intrinsic, intrinsic.kind()) {
            (Intrinsic::Extra(extra), _) => self.extra(extra, name, args)?,
            (_, ProcKind::Map) => Reference::Place(self.intrinsic_map(intrinsic, args)?),
            (_, ProcKind::Function) => Reference::Value(self.intrinsic_function(intrinsic, name, args)?),
            (Intrinsic::Dispose, _) => {
                let address = describe(Aspect::Pointer, self.addressed(&args[0], Fault::BadArgument)?);
                Reference::Action(StatementKind::Call(self.support_call(Support::ReleaseStore, [address])))
            }
            _ => Reference::Action(self.read(intrinsic, &args[0])?),
        })
    }

    /// An integer of whichever width it comes in.
    fn any_integer(&mut self, arg: &ast::Expr) -> Checked<Expr> {
        let term = self.term(arg)?;
        self.integer_term(term)
    }

    fn intrinsic_map(&mut self, intrinsic: Intrinsic, args: &[ast::Expr]) -> Checked<Place> {
        Ok(match intrinsic {
            Intrinsic::IntegerAt(width) => at(self.any_integer(&args[0])?, Type::Int(width)),
            Intrinsic::RealAt(precision) => at(self.any_integer(&args[0])?, Type::Real(precision)),
            Intrinsic::StringAt => at(self.any_integer(&args[0])?, Type::String(None)),
            Intrinsic::RecordAt => at(self.any_integer(&args[0])?, Type::Record(None)),
            Intrinsic::Nil => at(Expr::integer(0), Type::Record(None)),
            Intrinsic::Array => self.mapped_array(&args[0], &args[1])?,
            Intrinsic::New => {
                let template = target(self.place(&args[0], Fault::BadArgument)?).ty;
                let size @ 1.. = self.program.layout.size(&template) else {
                    return self.fault_in(Fault::BadArgument, args[0].span, "has no known size");
                };
                at(self.support_value(Support::AllocateStore, [Expr::integer(size as i32)]), template)
            }
            Intrinsic::Event => {
                let call = self.support_call(Support::EventRecord, []);
                let ty = self.program.signature(call.callee).result.clone().unwrap_or(Type::Record(None));
                Place { kind: PlaceKind::Map(call), ty }
            }
            _ => {
                let string = self.string_place(&args[0])?;
                let index =
                    args.get(1).map_or(Ok(Expr::integer(0)), |index| self.value_argument(index, &INTEGER))?;
                Place { kind: PlaceKind::Char(string.into(), index.into()), ty: Type::Int(Width::Byte) }
            }
        })
    }

    fn string_place(&mut self, arg: &ast::Expr) -> Checked<Place> {
        let value = self.value_argument(arg, &Type::String(None))?;
        Ok(match value.kind {
            ExprKind::Load(place) => place,
            _ => Place { ty: value.ty.clone(), kind: PlaceKind::Temporary(value.into()) },
        })
    }

    fn mapped_array(&mut self, address: &ast::Expr, format: &ast::Expr) -> Checked<Place> {
        let address = self.value_argument(address, &INTEGER)?;
        if let ast::ExprKind::Name(key) = &format.kind
            && let Symbol::Var(var) = self.lookup(key, format.span)?
            && self.program.vars[var].role == Role::ArrayFormat
        {
            self.program.vars[var].addressed = true;
            let format = Place { kind: PlaceKind::Var(var), ty: self.program.vars[var].ty.clone() };
            return Ok(Place {
                ty: format.ty.clone(),
                kind: PlaceKind::MappedArray(address.into(), format.into()),
            });
        }
        self.fault_in(Fault::BadArgument, format.span, "is not an array format")
    }

    fn intrinsic_function(&mut self, intrinsic: Intrinsic, name: Span, args: &[ast::Expr]) -> Checked<Expr> {
        let arg = &args[0];
        Ok(match intrinsic {
            Intrinsic::Addr => describe(Aspect::Address, self.addressed(arg, Fault::BadArgument)?),
            Intrinsic::SizeOf | Intrinsic::TypeOf => {
                let place = target(self.place(arg, Fault::BadArgument)?);
                let is_fixed = !matches!(
                    (&place.kind, &place.ty),
                    (PlaceKind::Target(_), Type::String(_)) | (_, Type::ArrayName(..))
                );
                match (intrinsic, self.program.layout.size(&place.ty)) {
                    (Intrinsic::TypeOf, _) if place.ty == Type::General => describe(Aspect::Type, place),
                    (Intrinsic::TypeOf, _) => Expr::integer(place.ty.code()),
                    (_, size @ 1..) if is_fixed && place.ty != Type::General => Expr::integer(size as i32),
                    _ => describe(Aspect::Size, self.addressed(arg, Fault::BadArgument)?),
                }
            }
            Intrinsic::ToString => match self.value_argument(arg, &INTEGER)? {
                Expr { kind: ExprKind::Int(code), .. } => string_constant(vec![code as u8]),
                code => Expr { kind: ExprKind::Symbol(code.into()), ty: Type::String(Some(1)) },
            },
            Intrinsic::Rem => {
                let (left, right) = (self.any_integer(arg)?, self.any_integer(&args[1])?);
                self.integer_binary(ir::BinaryOp::Rem, left, right, name)?
            }
            Intrinsic::IMod => {
                let value = self.value_argument(arg, &INTEGER)?;
                self.integer_unary(UnaryOp::Modulus, value, name)?
            }
            _ => {
                let value = self.value_argument(arg, &LONG_REAL)?;
                match intrinsic {
                    Intrinsic::Mod => unary(ir::UnaryOp::Abs, value),
                    Intrinsic::Sqrt => unary(ir::UnaryOp::Sqrt, value),
                    Intrinsic::FracPt => Expr { kind: ExprKind::FracPt(value.into()), ty: LONG_REAL },
                    Intrinsic::IntPt => Expr { kind: ExprKind::IntPt(value.into()), ty: INTEGER },
                    Intrinsic::Int => {
                        let half = self.program.layout.real_format(Precision::Double).from_decimal("5", -1);
                        let half = Expr { kind: ExprKind::Real(half.unwrap_or_default()), ty: LONG_REAL };
                        let sum = self.real_binary(ir::BinaryOp::Add, value, half, name)?;
                        Expr { kind: ExprKind::IntPt(sum.into()), ty: INTEGER }
                    }
                    _ => value,
                }
            }
        })
    }

    /// Input is an assignment from a function, so the variable's address is not given away.
    fn read(&mut self, intrinsic: Intrinsic, arg: &ast::Expr) -> Checked<StatementKind> {
        let place = self.destination(arg, Fault::BadArgument)?;
        if place.ty == Type::General && matches!(intrinsic, Intrinsic::Read | Intrinsic::ReadSymbol) {
            return Ok(self.read_general(intrinsic, &place, arg.span));
        }
        match self.read_into(intrinsic, place, arg.span) {
            Some(assignment) => Ok(assignment),
            None => self.fault_in(Fault::BadArgument, arg.span, "is not of a type that this routine reads"),
        }
    }

    fn read_into(&mut self, intrinsic: Intrinsic, target: Place, span: Span) -> Option<StatementKind> {
        let function = match (intrinsic, &target.ty) {
            (Intrinsic::Read, Type::Int(_)) if self.is_1974() => Support::TakeInteger74,
            (Intrinsic::Read, Type::Int(_)) => Support::TakeInteger,
            (Intrinsic::Read, Type::Real(_)) => Support::TakeReal,
            (Intrinsic::Read, Type::String(_)) if !self.is_1974() => Support::TakeWord,
            (Intrinsic::ReadSymbol, Type::Int(_)) => Support::TakeSymbol,
            (Intrinsic::ReadItem, Type::String(_)) => Support::TakeItem,
            (Intrinsic::ReadString, Type::String(_)) => Support::TakeQuoted,
            _ => return None,
        };
        let mut value = self.support_value(function, []);
        if let Type::Real(precision) = target.ty {
            value = self.fit_real(value, precision, span).ok()?;
        }
        Some(StatementKind::Assign { target, value, jam: intrinsic == Intrinsic::ReadSymbol })
    }

    /// Reads whatever an untyped name turns out to point to.
    fn read_general(&mut self, intrinsic: Intrinsic, name: &Place, span: Span) -> StatementKind {
        let checked = self.checks;
        let statement = |kind| vec![Statement { kind, span, checked }];
        let integers = [Width::Byte, Width::Short, Width::Word].map(Type::Int);
        let mut arms = Vec::new();
        for ty in integers.into_iter().chain([Type::Real(Precision::Single), LONG_REAL, Type::String(None)]) {
            let test = CondKind::Compare(
                describe(Aspect::Type, name.clone()),
                vec![(ir::Cond::Eq, Expr::integer(ty.code()))],
            );
            let read =
                self.read_into(intrinsic, Place { kind: PlaceKind::Target(name.clone().into()), ty }, span);
            arms.extend(read.map(|read| (Cond { kind: test, span }, statement(read))));
        }
        let fault = [RunFault::Library as i32, 0].map(Expr::integer);
        StatementKind::If {
            arms,
            otherwise: statement(StatementKind::Call(self.support_call(Support::RaiseFault, fault))),
        }
    }

    fn extra(&mut self, extra: Extra, name: Span, args: &[ast::Expr]) -> Checked<Reference> {
        Ok(Reference::Value(match extra {
            Extra::HexadecimalReals => {
                Expr::integer((self.program.layout.reals == Reals::Hexadecimal).into())
            }
            Extra::Widen => self.value(&args[0], &LONG)?,
            Extra::Unsigned => convert(Conversion::ZeroExtend, self.integer(&args[0])?, LONG),
            Extra::Below => {
                let kind = CondKind::Compare(
                    self.any_integer(&args[0])?,
                    vec![(ir::Cond::Below, self.any_integer(&args[1])?)],
                );
                return Ok(Reference::Test(Cond { kind, span: name }));
            }
            Extra::Binary(op) => {
                let (left, right) = (self.any_integer(&args[0])?, self.any_integer(&args[1])?);
                self.integer_binary(op, left, right, name)?
            }
            Extra::LeadingZeros => {
                let count = unary(ir::UnaryOp::LeadingZeros, self.any_integer(&args[0])?);
                self.fit_integer(count, Width::Word)
            }
            Extra::BitsOf => convert(Conversion::Bits, self.value(&args[0], &LONG_REAL)?, LONG),
            Extra::RealOf => convert(Conversion::Bits, self.value(&args[0], &LONG)?, LONG_REAL),
            Extra::Sqrt => unary(ir::UnaryOp::Sqrt, self.value(&args[0], &LONG_REAL)?),
            Extra::Floor => unary(ir::UnaryOp::Floor, self.value(&args[0], &LONG_REAL)?),
            Extra::Fix => convert(Conversion::RealToInt, self.value(&args[0], &LONG_REAL)?, LONG),
            Extra::DopeOf => describe(Aspect::Dope, self.place(&args[0], Fault::BadArgument)?),
            Extra::CodeOf => match &args[0].kind {
                ast::ExprKind::Name(key) if let Some(Symbol::Proc(proc)) = self.find(key) => {
                    Expr { kind: ExprKind::CodeOf(proc), ty: LONG }
                }
                _ => return self.fault_in(Fault::BadArgument, args[0].span, "is not a procedure"),
            },
            Extra::Store(op) => {
                let first = self.any_integer(&args[0])?;
                let second =
                    if op == ir::Op::Fill { self.integer(&args[1]) } else { self.any_integer(&args[1]) };
                let args = vec![first, second?, self.integer(&args[2])?];
                let operation = Expr { kind: ExprKind::Store(op, args), ty: INTEGER };
                if op != ir::Op::CompareUnits {
                    return Ok(Reference::Action(StatementKind::Evaluate(operation)));
                }
                operation
            }
        }))
    }
}
