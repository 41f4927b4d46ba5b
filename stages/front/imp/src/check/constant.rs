//! Constant expressions, and the static variables that they initialize.

use oldiron_source::{Diagnostic, Span};

use super::scope::Symbol;
use super::{Checked, Checker};
use crate::Reals;
use crate::ast::{self, AssignOp, Declaration, Initial, Item, Literal, Repeat};
use crate::fault::{Fault, syntax};
use crate::tree::{Expr, ExprKind, Place, PlaceKind, Role, Storage};
use crate::types::{Bounds, Type, Width};

impl Checker<'_> {
    pub fn constant_integer(&mut self, expr: &ast::Expr) -> Checked<i32> {
        match self.integer(expr)?.as_int() {
            Some(value) => Ok(value as i32),
            None => self.report(syntax(expr.span, "expected a constant")),
        }
    }

    pub fn static_variable(&mut self, declaration: &Declaration, item: &Item, mut ty: Type) -> Checked<()> {
        let span = item.name.span;
        self.check_size(self.program.layout.size(&ty), span)?;
        if ty.rank().is_some_and(|rank| rank > 1) && self.is_1974() {
            return self.fault(Fault::TooManyDimensions, span, "a static array has one dimension");
        }
        let is_import = declaration.is_spec || declaration.storage == ast::Storage::Extrinsic;
        let is_external = match declaration.storage {
            ast::Storage::External | ast::Storage::Extrinsic => true,
            ast::Storage::Dynamic => {
                return self.report(syntax(declaration.span, "only a procedure is `%dynamic`"));
            }
            _ if is_import || item.alias.is_some() => {
                return self
                    .report(syntax(span, "only an external variable has a specification or a link name"));
            }
            _ => false,
        };
        // Published IMP77 programs understate the lengths of constants, which their compilers ignored.
        let takes_own_length = declaration.storage == ast::Storage::Const && !self.is_1974();
        let stated = if let (Type::String(capacity), true) = (&mut ty, takes_own_length) {
            capacity.take()
        } else {
            None
        };
        let values = match &item.initial {
            None => Vec::new(),
            Some(_) if is_import => {
                return self.fault_in(
                    Fault::ExtrinsicValue,
                    span,
                    "is defined elsewhere, and cannot be initialized here",
                );
            }
            Some(initial) => self.initial_values(&ty, initial, span)?,
        };
        if ty == Type::String(None) {
            let length = match values.first().map(|(value, _)| &value.kind) {
                Some(ExprKind::String(text)) => text.len() as u8,
                _ => 1,
            };
            if stated.is_some_and(|stated| stated < length) {
                let message =
                    format!("`{}` is longer than its declaration says; all of it is kept", self.text(span));
                self.diagnostics.push(Diagnostic::warning(message).at(span));
            }
            ty = Type::String(stated.max(Some(length)));
        }
        let storage = match is_import {
            true => Storage::Import(self.link_name(item, false)?),
            false if is_external => Storage::Static { values, link: Some(self.link_name(item, false)?) },
            false => Storage::Static { values, link: None },
        };
        if let Storage::Static { link: Some(link), .. } = &storage {
            self.define_external(link, span)?;
        }
        // An external may be specified any number of times, before or after its definition.
        if let Some(Symbol::Var(known)) = self.local(&item.name).filter(|_| is_external && !self.is_1974()) {
            let known = &mut self.program.vars[known];
            match known.storage {
                _ if known.ty != ty => {}
                Storage::Import(_) => {
                    known.storage = storage;
                    return Ok(());
                }
                Storage::Static { link: Some(_), .. } if is_import => return Ok(()),
                _ => {}
            }
        }
        let role =
            if declaration.storage == ast::Storage::Const { Role::Constant } else { Role::Initialized };
        let var = self.new_var(item, ty, storage, role);
        self.declare(&item.name, Symbol::Var(var));
        Ok(())
    }

    /// The library has a version for each kind of real of every procedure that takes or gives one.
    pub fn link_name(&mut self, item: &Item, uses_reals: bool) -> Checked<String> {
        let key = &item.name.key;
        Ok(match &item.alias {
            Some((name, _)) if !name.is_empty() && name.iter().all(u8::is_ascii_graphic) => {
                String::from_utf8_lossy(name).into_owned()
            }
            Some((_, span)) => {
                return self.report(syntax(*span, "a link name must be printable ASCII, with no spaces"));
            }
            None if !self.is_library && !self.is_runtime => key.clone(),
            None if uses_reals && self.program.layout.reals == Reals::Hexadecimal => format!("imp_{key}_hex"),
            None => format!("imp_{key}"),
        })
    }

    pub fn define_external(&mut self, link: &str, span: Span) -> Checked<()> {
        match self.externals.insert(link.to_owned(), span) {
            None => Ok(()),
            Some(first) => {
                let error = Fault::NameTwice.at(span, format!("the external name `{link}` is defined twice"));
                self.report(error.secondary(first, "first defined here"))
            }
        }
    }

    fn initial_values(&mut self, ty: &Type, initial: &Initial, name: Span) -> Checked<Vec<(Expr, u32)>> {
        let Type::Array(element, bounds) = ty else {
            let value = &initial.values[0].0;
            return match self.initial_value(ty, initial.op, value)? {
                Some(value) => Ok(vec![(value, 1)]),
                None => self.fault_in(
                    Fault::BadConstant,
                    value.span,
                    format!("is not a constant that fits this `{ty}`"),
                ),
            };
        };
        let wanted = Bounds::elements(bounds).unwrap_or(0);
        let (mut values, mut given) = (Vec::new(), 0);
        for (value, repeat) in &initial.values {
            let Some(constant) = self.initial_value(element, initial.op, value)? else {
                return self.report(syntax(value.span, format!("expected a constant that fits this `{ty}`")));
            };
            let count = match repeat {
                Repeat::Once => 1,
                Repeat::Rest => wanted.saturating_sub(given) as u32,
                Repeat::Times(count) => match u32::try_from(self.constant_integer(count)?) {
                    Ok(count) => count,
                    Err(_) => {
                        return self.fault(Fault::ConstantCount, count.span, "a count cannot be negative");
                    }
                },
            };
            given += u64::from(count);
            values.push((constant, count));
        }
        if given != wanted {
            return self.fault_in(
                Fault::ConstantCount,
                name,
                format!("has {wanted} elements, but {given} values are given"),
            );
        }
        Ok(values)
    }

    /// The constant, if it suits the type.
    fn initial_value(&mut self, ty: &Type, op: AssignOp, value: &ast::Expr) -> Checked<Option<Expr>> {
        let term = self.term(value)?;
        if let Type::Name(_) = ty {
            let address = match term.into_operand().map(|operand| operand.kind) {
                Some(ExprKind::Int(address)) => Some(Expr::integer(address as i32)),
                Some(ExprKind::Load(Place { kind: PlaceKind::At(address), .. })) => Some(*address),
                _ => None,
            };
            return Ok(address.filter(|address| address.is_constant() && op == AssignOp::Address));
        }
        if op == AssignOp::Address || !self.suits(&term, ty) || term.is_real() && matches!(ty, Type::Int(_)) {
            // IMP77 lets a record be given the zero that it has anyway.
            let zero = term.into_operand().filter(|value| value.as_int() == Some(0));
            return Ok(zero.filter(|_| matches!(ty, Type::Record(_)) && !self.is_1974()));
        }
        let mut constant = self.coerce(term, ty)?;
        // IMP77 programs give a short integer its 16 bits as an unsigned pattern.
        let is_pattern =
            matches!(value.kind, ast::ExprKind::Literal(Literal::Pattern(0..=0xFFFF))) && !self.is_1974();
        let fits = match (ty, &mut constant.kind) {
            (Type::Int(Width::Short), ExprKind::Int(_)) if is_pattern => true,
            (Type::Int(width), ExprKind::Int(number)) => match width.range() {
                Some((low, high)) if op == AssignOp::Jam => {
                    *number =
                        (*number - i64::from(low)).rem_euclid(i64::from(high - low + 1)) + i64::from(low);
                    true
                }
                range => range.is_none_or(|(low, high)| (low.into()..=high.into()).contains(number)),
            },
            (Type::String(Some(capacity)), ExprKind::String(text)) => {
                if op == AssignOp::Jam {
                    text.truncate(usize::from(*capacity));
                }
                text.len() <= usize::from(*capacity)
            }
            _ => constant.is_constant(),
        };
        Ok(fits.then_some(constant))
    }
}
