//! Record formats.

use super::declaration::groups;
use super::scope::Symbol;
use super::{Checked, Checker, Reported};
use crate::Alignment;
use crate::ast::{self, Fields, FormatRef, Name};
use crate::fault::Fault;
use crate::tree::Storage;
use crate::types::{Field, Format, FormatId, Type};

impl Checker<'_> {
    /// With no fields, a specification: it lets names point to a format that is still to come.
    pub fn format(&mut self, name: &Name, fields: Option<&Fields>) -> Checked<()> {
        let id = match self.local(name) {
            Some(Symbol::Format(id)) if fields.is_none() || !self.program.layout.formats[id].is_complete => {
                id
            }
            _ => {
                let id = self.program.layout.formats.push(Format::default());
                self.declare(name, Symbol::Format(id));
                id
            }
        };
        let outcome = fields.map_or(Ok(()), |fields| self.lay_out_format(id, fields));
        if outcome.is_err() {
            self.scope().names.insert(name.key.clone(), (Symbol::Faulty, name.span));
        }
        outcome
    }

    pub fn format_ref(&mut self, format: &FormatRef) -> Checked<Option<FormatId>> {
        match format {
            FormatRef::Any => Ok(None),
            FormatRef::Named(name) => self.format_named(name).map(Some),
            FormatRef::Like(name) => {
                if let Symbol::Var(var) = self.lookup(&name.key, name.span)?
                    && let Some(format) = record_within(&mut self.program.vars[var].ty)
                {
                    return Ok(*format);
                }
                self.fault_in(Fault::NotAFormat, name.span, "is not a record")
            }
            FormatRef::Inline(fields) => {
                let id = self.program.layout.formats.push(Format::default());
                self.lay_out_format(id, fields).map(|()| Some(id))
            }
        }
    }

    pub fn format_named(&mut self, name: &Name) -> Checked<FormatId> {
        match self.find(&name.key) {
            Some(Symbol::Format(id)) => Ok(id),
            Some(Symbol::Faulty) => Err(Reported),
            _ => self.fault_in(Fault::NotAFormat, name.span, "is not a record format"),
        }
    }

    fn lay_out_format(&mut self, id: FormatId, fields: &Fields) -> Checked<()> {
        let align = if self.program.layout.alignment == Alignment::Word { 4 } else { 1 };
        let mut format = Format { align, is_complete: true, ..Format::default() };
        format.size = self.lay_out(&mut format, fields, 0)?.next_multiple_of(format.align);
        self.program.layout.formats[id] = format;
        Ok(())
    }

    /// Lays each alternative out from `start`, and gives the end of the longest.
    fn lay_out(&mut self, format: &mut Format, alternatives: &Fields, start: u32) -> Checked<u32> {
        let mut longest = start;
        for fields in alternatives {
            let mut end = start;
            for field in fields {
                end = match field {
                    ast::Field::Group(inner) => self.lay_out(format, inner, end)?,
                    ast::Field::Declare(declaration) => self.add_fields(format, declaration, end)?,
                };
            }
            longest = longest.max(end);
        }
        Ok(longest)
    }

    fn add_fields(
        &mut self,
        format: &mut Format,
        declaration: &ast::Declaration,
        mut end: u32,
    ) -> Checked<u32> {
        let base = self.base_type(&declaration.base)?;
        for (items, bounds) in groups(declaration) {
            let bounds = self.constant_bounds(bounds)?;
            for item in items {
                let ty = self.stored_type(declaration, base.clone(), item, &bounds)?;
                if format.fields.iter().any(|field| field.key == item.name.key) {
                    return self.fault_in(
                        Fault::NameTwice,
                        item.name.span,
                        "is a field of this format already",
                    );
                }
                let (size, align) = (self.program.layout.size(&ty), self.program.layout.align(&ty));
                let offset = end.next_multiple_of(align);
                end = self.check_size(size.saturating_add(offset.into()), item.name.span)?;
                format.align = format.align.max(align);
                format.fields.push(Field { key: item.name.key.clone(), ty, offset });
            }
        }
        Ok(end)
    }

    /// `%RECORDSPEC` gives a format to a parameter, or to a field of a format of this block (SS35).
    pub fn record_spec(&mut self, name: &Name, field: Option<&Name>, format: &Name) -> Checked<()> {
        let format = self.format_named(format)?;
        let pointer = match (self.local(name), field) {
            (Some(Symbol::Faulty), _) => return Err(Reported),
            (Some(Symbol::Var(var)), None) => {
                let var = &mut self.program.vars[var];
                matches!(var.storage, Storage::Stack(_)).then_some(&mut var.ty)
            }
            (Some(Symbol::Format(id)), Some(field)) => {
                let mut fields = self.program.layout.formats[id].fields.iter_mut();
                fields.find(|known| known.key == field.key).map(|field| &mut field.ty)
            }
            _ => None,
        };
        match pointer.and_then(record_within) {
            Some(slot @ None) => *slot = Some(format),
            _ => {
                let span = name.span.to(field.unwrap_or(name).span);
                return self.fault_in(
                    Fault::BadRecordSpec,
                    span,
                    "is not a record name of this block that lacks a format",
                );
            }
        }
        Ok(())
    }
}

fn record_within(ty: &mut Type) -> Option<&mut Option<FormatId>> {
    match ty {
        Type::Record(format) => Some(format),
        Type::Name(inner) | Type::Array(inner, _) | Type::ArrayName(inner, _) => record_within(inner),
        _ => None,
    }
}
