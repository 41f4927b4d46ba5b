//! The procedures that the compiler expands itself.

use oldiron_ir as ir;
use oldiron_source::Span;

use super::scope::Symbol;
use super::{Checked, Checker};
use crate::ast::{self, Name};
use crate::message::Message;
use crate::tree::{
    ANY_OBJECT, BOOLEAN, Basic, ClassId, Env, Expr, ExprKind, FrameId, INTEGER, Primitive, TEXT, TextOp, Type,
};

const CHARACTER: Type = Type::Simple(Basic::Character);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    IsIbm,
    IsHexadecimal,
    IsChecked,
    SourceLine,
    Unary(ir::UnaryOp),
    Remainder,
    Unchecked(ir::BinaryOp),
    OnText(TextOp),
    Primitive(Primitive),
}

impl Builtin {
    pub fn named(key: &str) -> Option<Builtin> {
        Some(match key {
            "sourceline" => Builtin::SourceLine,
            "lowerbound" => Builtin::Primitive(Primitive::LowerBound),
            "upperbound" => Builtin::Primitive(Primitive::UpperBound),
            "_ibm" => Builtin::IsIbm,
            "_hexadecimal" => Builtin::IsHexadecimal,
            "_checked" => Builtin::IsChecked,
            "_abs" => Builtin::Unary(ir::UnaryOp::Abs),
            "_sqrt" => Builtin::Unary(ir::UnaryOp::Sqrt),
            "_floor" => Builtin::Unary(ir::UnaryOp::Floor),
            "_rem" => Builtin::Remainder,
            "_times" => Builtin::Unchecked(ir::BinaryOp::Mul),
            "_times_high" => Builtin::Unchecked(ir::BinaryOp::UnsignedMulHigh),
            "_shift" => Builtin::Unchecked(ir::BinaryOp::Shr),
            "_at" => Builtin::OnText(TextOp::At),
            "_put" => Builtin::OnText(TextOp::Put),
            "_blanks" => Builtin::Primitive(Primitive::Blanks),
            "_code" => Builtin::Primitive(Primitive::Code),
            "_character" => Builtin::Primitive(Primitive::Character),
            "_transfer" => Builtin::Primitive(Primitive::Transfer),
            "_running" => Builtin::Primitive(Primitive::Running),
            "_control" => Builtin::Primitive(Primitive::Control),
            "_jumping" => Builtin::Primitive(Primitive::Jumping),
            "_jump" => Builtin::Primitive(Primitive::Jump),
            _ => return None,
        })
    }
}

/// The parameters after the text, and the result.
fn text_heading(op: TextOp) -> (&'static [Type], Type) {
    match op {
        TextOp::Length | TextOp::Pos | TextOp::Start => (&[], INTEGER),
        TextOp::Constant | TextOp::More => (&[], BOOLEAN),
        TextOp::Main => (&[], TEXT),
        TextOp::SetPos => (&[INTEGER], Type::Void),
        TextOp::Sub => (&[INTEGER, INTEGER], TEXT),
        TextOp::GetChar => (&[], CHARACTER),
        TextOp::PutChar => (&[CHARACTER], Type::Void),
        TextOp::At => (&[INTEGER], CHARACTER),
        TextOp::Put => (&[INTEGER, CHARACTER], Type::Void),
    }
}

impl Checker<'_> {
    fn values(&mut self, name: Span, types: &[Type], args: &[ast::Expr]) -> Checked<Vec<Expr>> {
        self.check_count(name, types.len(), args.len())?;
        args.iter().zip(types).map(|(arg, &ty)| self.expr_as(arg, ty)).collect()
    }

    pub fn builtin(&mut self, builtin: Builtin, name: Span, args: &[ast::Expr]) -> Checked<Expr> {
        let constant = match builtin {
            Builtin::IsIbm => Expr::boolean(self.settings.is_ibm()),
            Builtin::IsHexadecimal => Expr::boolean(self.settings.hexadecimal),
            Builtin::IsChecked => Expr::boolean(self.settings.checks),
            Builtin::SourceLine => {
                Expr::integer(self.sources[name.file].line_and_column(name.start).0 as i32)
            }
            Builtin::Unary(op) => {
                self.check_count(name, 1, args.len())?;
                let operand = self.expr(&args[0])?;
                return Ok(Expr { ty: operand.ty, kind: ExprKind::Unary(op, operand.into()) });
            }
            Builtin::Remainder | Builtin::Unchecked(_) => {
                self.check_count(name, 2, args.len())?;
                let (left, right) = (self.integer(&args[0])?.into(), self.integer(&args[1])?.into());
                let kind = match builtin {
                    Builtin::Unchecked(op) => ExprKind::Unchecked(op, left, right),
                    _ => ExprKind::Binary(ir::BinaryOp::Rem, left, right),
                };
                return Ok(Expr::new(kind, INTEGER));
            }
            Builtin::OnText(op) => {
                let (params, result) = text_heading(op);
                return Ok(Expr::new(
                    ExprKind::OnText(op, self.values(name, &[&[TEXT], params].concat(), args)?),
                    result,
                ));
            }
            Builtin::Primitive(primitive) => return self.primitive(primitive, name, args),
        };
        self.check_count(name, 0, args.len()).map(|()| constant)
    }

    fn primitive(&mut self, primitive: Primitive, name: Span, args: &[ast::Expr]) -> Checked<Expr> {
        let (params, result): (&[Type], _) = match primitive {
            Primitive::LowerBound | Primitive::UpperBound | Primitive::CopyArray => {
                self.check_count(name, 2, args.len())?;
                let (array, dimension) = (self.expr(&args[0])?, self.integer(&args[1])?);
                if !matches!(array.ty, Type::Array(_)) {
                    return self.mismatch(args[0].span, None, array.ty, "an array");
                }
                return Ok(Expr::new(ExprKind::Primitive(primitive, vec![array, dimension]), INTEGER));
            }
            Primitive::Blanks => (&[INTEGER], TEXT),
            Primitive::Code => (&[CHARACTER], INTEGER),
            Primitive::Character => (&[INTEGER], CHARACTER),
            Primitive::Transfer => (&[ANY_OBJECT], Type::Void),
            Primitive::Running => (&[], ANY_OBJECT),
            Primitive::Control => (&[ANY_OBJECT], self.component_type()),
            Primitive::Jumping => (&[], BOOLEAN),
            Primitive::Jump => (&[], Type::Void),
        };
        Ok(Expr::new(ExprKind::Primitive(primitive, self.values(name, params, args)?), result))
    }

    fn component_type(&self) -> Type {
        match self.scopes[self.library].names.get("_component") {
            Some(&(Symbol::Class(class), _)) => Type::Simple(Basic::object_of(class)),
            _ => ANY_OBJECT,
        }
    }

    pub fn text_attribute(&mut self, text: Expr, name: &Name, args: &[ast::Expr]) -> Checked<Expr> {
        let op = match name.key.as_str() {
            "length" => TextOp::Length,
            "pos" => TextOp::Pos,
            "start" => TextOp::Start,
            "constant" => TextOp::Constant,
            "main" => TextOp::Main,
            "more" => TextOp::More,
            "setpos" => TextOp::SetPos,
            "sub" => TextOp::Sub,
            "getchar" => TextOp::GetChar,
            "putchar" => TextOp::PutChar,
            key => {
                let Some(&(Symbol::Proc(proc), _)) =
                    self.scopes[self.library].names.get(&format!("_text_{key}"))
                else {
                    return self.numbered_in(
                        name.span,
                        Message::NotATextAttribute,
                        "is not an attribute of a text",
                    );
                };
                return self.call_with(proc, Env::Frame(FrameId::STATIC), name.span, vec![text], args);
            }
        };
        let (params, result) = text_heading(op);
        let args = std::iter::once(text).chain(self.values(name.span, params, args)?).collect();
        Ok(Expr::new(ExprKind::OnText(op, args), result))
    }

    /// Every object that a qualification covers may then detach, and so runs as a coroutine.
    pub fn detach(
        &mut self,
        env: Env,
        class: Option<ClassId>,
        name: Span,
        args: &[ast::Expr],
    ) -> Checked<Expr> {
        self.check_count(name, 0, args.len())?;
        if let Some(class) = class {
            self.program.classes[class].detaches = true;
        }
        self.require_sequencing();
        let object = match env {
            Env::Frame(frame) => Expr::new(ExprKind::This(frame), ANY_OBJECT),
            Env::Object(object) => *object,
        };
        let component =
            Expr::new(ExprKind::Primitive(Primitive::Control, vec![object]), self.component_type());
        self.call_library("_detach", vec![component], name)
    }
}
