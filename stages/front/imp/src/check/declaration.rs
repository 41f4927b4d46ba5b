//! Declarations of variables and switches.

use std::collections::BTreeMap;

use oldiron_source::Span;

use super::scope::Symbol;
use super::{Checked, Checker, Reported};
use crate::ast::{self, Base, Declaration, Form, Item};
use crate::fault::{Fault, syntax};
use crate::tree::{Expr, Place, PlaceKind, Role, StatementKind, Storage, Switch, Var, VarId};
use crate::types::{Bounds, Layout, Precision, Type, Width};

const MAX_RANK: usize = 12;

type BoundPair = (Expr, Expr);

/// Each group of names that share one list of bounds. Names that are not arrays come one at a time.
pub fn groups(declaration: &Declaration) -> impl Iterator<Item = (&[Item], &[(ast::Expr, ast::Expr)])> {
    let is_array = matches!(declaration.form, Form::Array { .. } | Form::ArrayFormat);
    bounded_groups(&declaration.items, is_array)
}

fn bounded_groups(items: &[Item], share: bool) -> impl Iterator<Item = (&[Item], &[(ast::Expr, ast::Expr)])> {
    let groups = items.split_inclusive(move |item| !share || !item.bounds.is_empty());
    groups.map(|group| (group, &group[group.len() - 1].bounds[..]))
}

impl Checker<'_> {
    /// Declares variables, and gives what has to be done for them at run time.
    pub fn variables(&mut self, declaration: &Declaration) -> Vec<StatementKind> {
        let mut actions = Vec::new();
        let base = self.base_type(&declaration.base);
        self.check_position(declaration);
        for (items, bounds) in groups(declaration) {
            let declared =
                base.clone().and_then(|base| self.group(declaration, base, items, bounds, &mut actions));
            for item in items.iter().filter(|_| declared.is_err()) {
                self.scope().names.entry(item.name.key.clone()).or_insert((Symbol::Faulty, item.name.span));
            }
        }
        actions
    }

    fn check_position(&mut self, declaration: &Declaration) {
        if declaration.storage != ast::Storage::Stack || !self.is_1974() {
            return;
        }
        if self.scope().owner.is_none() {
            let message = "only static variables may be declared outside every block";
            self.diagnostics.push(Fault::OutermostLevel.at(declaration.span, message));
        } else if let Some(branch) = self.scope().first_branch {
            let error = Fault::LateDeclaration
                .at(declaration.span, "storage must be declared at the head of a block");
            self.diagnostics.push(error.secondary(branch, "the head of the block ends here"));
        }
    }

    fn group(
        &mut self,
        declaration: &Declaration,
        base: Option<Type>,
        items: &[Item],
        bounds: &[(ast::Expr, ast::Expr)],
        actions: &mut Vec<StatementKind>,
    ) -> Checked<()> {
        let on_stack = declaration.storage == ast::Storage::Stack && !declaration.is_spec;
        let Some(owner) = self.scope().owner.filter(|_| on_stack) else {
            let bounds = self.constant_bounds(bounds)?;
            for item in items {
                let ty = self.stored_type(declaration, base.clone(), item, &bounds)?;
                self.static_variable(declaration, item, ty)?;
            }
            return Ok(());
        };
        let (values, known) = self.bounds(bounds)?;
        let mut arrays = Vec::new();
        for item in items {
            let ty = self.stored_type(declaration, base.clone(), item, &known)?;
            if let Some((_, span)) = item.alias {
                return self.report(syntax(span, "only an external has a link name"));
            }
            let role = match declaration.form {
                Form::ArrayFormat => Role::ArrayFormat,
                _ if item.initial.is_some() => Role::Initialized,
                _ => Role::Plain,
            };
            let var = self.new_var(item, ty.clone(), Storage::Stack(owner), role);
            self.scope().vars.push(var);
            // The initial value cannot see the name that it is for.
            let action = item.initial.as_ref().map(|initial| match &initial.values[..] {
                [(value, _)] if bounds.is_empty() => self.assignment_to(
                    Place { kind: PlaceKind::Var(var), ty },
                    item.name.span,
                    initial.op,
                    value,
                ),
                _ => self.report(syntax(item.name.span, "only a static array may have initial values")),
            });
            self.declare(&item.name, Symbol::Var(var));
            actions.extend(action.and_then(Result::ok));
            arrays.extend((!bounds.is_empty()).then_some(var));
        }
        if !arrays.is_empty() {
            actions.push(StatementKind::Allocate { arrays, bounds: values });
        }
        Ok(())
    }

    pub fn new_var(&mut self, item: &Item, ty: Type, storage: Storage, role: Role) -> VarId {
        let name = item.name.key.clone();
        self.program.vars.push(Var { name, ty, storage, role, captured: false, addressed: false })
    }

    /// The type that the keywords before `%name`, `%array` or `%fn` give, if there are any.
    pub fn base_type(&mut self, base: &Base) -> Checked<Option<Type>> {
        Ok(Some(match base {
            Base::Untyped => return Ok(None),
            Base::Byte => Type::Int(Width::Byte),
            Base::Short => Type::Int(Width::Short),
            Base::LongInteger if self.is_runtime => Type::Int(Width::Long),
            Base::Integer | Base::LongInteger => Type::Int(Width::Word),
            Base::Real if !self.reals_long => Type::Real(Precision::Single),
            Base::Real | Base::LongReal => Type::Real(Precision::Double),
            Base::String(None) => Type::String(None),
            Base::String(Some(length)) => match u8::try_from(self.constant_integer(length)?) {
                Ok(capacity @ 1..) => Type::String(Some(capacity)),
                _ => {
                    return self.fault(
                        Fault::StringLength,
                        length.span,
                        "a string's length must be from 1 to 255",
                    );
                }
            },
            Base::Record(format) => Type::Record(self.format_ref(format)?),
        }))
    }

    /// The type of one declared name.
    pub fn item_type(
        &mut self,
        declaration: &Declaration,
        base: Option<Type>,
        item: &Item,
        bounds: &[Bounds],
    ) -> Checked<Type> {
        let base = match &item.format {
            Some(name) => Some(Type::Record(Some(self.format_named(name)?))),
            None => base,
        };
        if let Form::Procedure(kind) = declaration.form {
            let is_known = !self.is_1974() || !item.params.is_empty();
            let mut signature = self.signature(kind, base, item)?;
            signature.params.take_if(|_| !is_known);
            return Ok(Type::Procedure(signature.into()));
        }
        let Some(base) = base else { return Ok(Type::General) };
        let element =
            |base: Type, of_names: bool| Box::new(if of_names { Type::Name(base.into()) } else { base });
        Ok(match &declaration.form {
            Form::Name => Type::Name(base.into()),
            Form::ArrayName { of_names, rank: None } => Type::ArrayName(element(base, *of_names), None),
            Form::ArrayName { of_names, rank: Some(rank) } => {
                let number = usize::try_from(self.constant_integer(rank)?).unwrap_or(0);
                Type::ArrayName(element(base, *of_names), Some(self.rank(number, rank.span)?))
            }
            Form::Array { of_names: true } => Type::Array(element(base, true), bounds.to_vec()),
            Form::Array { .. } | Form::ArrayFormat => {
                Type::Array(self.sized(base, item)?.into(), bounds.to_vec())
            }
            // A constant string may take the length of its value.
            _ if base == Type::String(None)
                && declaration.storage == ast::Storage::Const
                && !self.is_1974() =>
            {
                base
            }
            _ => self.sized(base, item)?,
        })
    }

    /// The type of a variable or a field, which only a parameter could be otherwise.
    pub fn stored_type(
        &mut self,
        declaration: &Declaration,
        base: Option<Type>,
        item: &Item,
        bounds: &[Bounds],
    ) -> Checked<Type> {
        match self.item_type(declaration, base, item, bounds)? {
            Type::Procedure(_) => self.report(syntax(declaration.span, "a field cannot be a procedure")),
            Type::General if self.is_1974() => {
                self.fault(Fault::GeneralName, declaration.span, "only a parameter may be an untyped `%name`")
            }
            ty => Ok(ty),
        }
    }

    /// Insists on a type whose size is known.
    pub fn sized(&mut self, ty: Type, item: &Item) -> Checked<Type> {
        let span = item.name.span;
        match ty {
            Type::String(None) => self.fault_in(Fault::StringLength, span, "needs a length from 1 to 255"),
            Type::Record(None) => self.fault_in(Fault::NotAFormat, span, "needs a record format"),
            Type::Record(Some(format)) if !self.program.layout.formats[format].is_complete => {
                self.fault_in(Fault::NotAFormat, span, "has a format that is not complete yet")
            }
            ty => Ok(ty),
        }
    }

    pub fn check_size(&mut self, size: u64, span: Span) -> Checked<u32> {
        if size > Layout::MAX_SIZE {
            return self.fault_in(Fault::ConstantOverflow, span, "would take more than 512 MiB");
        }
        Ok(size as u32)
    }

    pub fn rank(&mut self, rank: usize, span: Span) -> Checked<u8> {
        if !(1..=MAX_RANK).contains(&rank) {
            return self.fault(
                Fault::TooManyDimensions,
                span,
                format!("an array has from 1 to {MAX_RANK} dimensions"),
            );
        }
        Ok(rank as u8)
    }

    /// The expressions for some bounds, and those of their values that are known now.
    fn bounds(&mut self, bounds: &[(ast::Expr, ast::Expr)]) -> Checked<(Vec<BoundPair>, Vec<Bounds>)> {
        let mut both = (Vec::new(), Vec::new());
        for (low, high) in bounds {
            self.rank(both.0.len() + 1, low.span.to(high.span))?;
            let values = (self.integer(low)?, self.integer(high)?);
            let [low, high] = [&values.0, &values.1].map(|bound| bound.as_int().map(|bound| bound as i32));
            // Bounds that are inside out are a fault at run time, even if they are constants (SS11.8).
            let high = high.filter(|&high| low.is_none_or(|low| low <= high));
            both.extend([(values, Bounds { low, high })]);
        }
        Ok(both)
    }

    pub fn constant_bounds(&mut self, bounds: &[(ast::Expr, ast::Expr)]) -> Checked<Vec<Bounds>> {
        let mut known = Vec::new();
        for (low, high) in bounds {
            let span = low.span.to(high.span);
            self.rank(known.len() + 1, span)?;
            let (low, high) = (self.constant_integer(low)?, self.constant_integer(high)?);
            if low > high {
                return self.fault(Fault::InsideOut, span, "the lower bound is above the upper");
            }
            known.push(Bounds { low: Some(low), high: Some(high) });
        }
        Ok(known)
    }

    pub fn switches(&mut self, items: &[Item]) {
        for (items, bounds) in bounded_groups(items, true) {
            let range = self.switch_range(&bounds[0]);
            for item in items {
                let symbol = range.map_or(Symbol::Faulty, |(low, high)| {
                    Symbol::Switch(self.program.switches.push(Switch {
                        low,
                        high,
                        labels: BTreeMap::new(),
                        default: None,
                    }))
                });
                self.declare(&item.name, symbol);
            }
        }
    }

    fn switch_range(&mut self, bounds: &(ast::Expr, ast::Expr)) -> Checked<(i32, i32)> {
        let [Bounds { low: Some(low), high: Some(high) }] =
            self.constant_bounds(std::slice::from_ref(bounds))?[..]
        else {
            return Err(Reported);
        };
        if i16::try_from(low).is_err() || i16::try_from(high).is_err() {
            let span = bounds.0.span.to(bounds.1.span);
            return self.fault(Fault::SwitchBounds, span, "a switch's bounds must be from -32768 to 32767");
        }
        Ok((low, high))
    }
}
