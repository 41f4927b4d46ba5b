//! Conditions and resolutions (CP1, CP2, AE4).

use oldiron_ir as ir;

use super::place::Reference;
use super::term::Term;
use super::{Checked, Checker, Reported};
use crate::ast::{self, BinaryOp, Comparator, ProcKind};
use crate::fault::{Fault, syntax};
use crate::tree::{Aspect, Cond, CondKind, Expr, ExprKind, Resolution};
use crate::types::{INTEGER, Precision, Type};

impl Checker<'_> {
    pub fn cond(&mut self, cond: &ast::Cond) -> Checked<Cond> {
        let kind = match &cond.kind {
            ast::CondKind::All(parts) => CondKind::All(self.conds(parts)?),
            ast::CondKind::Any(parts) => CondKind::Any(self.conds(parts)?),
            ast::CondKind::Not(inner) => CondKind::Not(self.cond(inner)?.into()),
            ast::CondKind::Compare(first, rest) => match &rest[..] {
                [(Comparator::Resolve, pattern)] => CondKind::Resolve(self.resolution(first, pattern)?),
                [(Comparator::Same, other)] => self.same_address(first, ir::Cond::Eq, other)?,
                [(Comparator::NotSame, other)] => self.same_address(first, ir::Cond::Ne, other)?,
                _ => self.comparison(first, rest)?,
            },
            ast::CondKind::Predicate(call) => return self.predicate(call.without_brackets()),
            ast::CondKind::Invalid => return Err(Reported),
        };
        Ok(Cond { kind, span: cond.span })
    }

    fn conds(&mut self, parts: &[ast::Cond]) -> Checked<Vec<Cond>> {
        parts.iter().map(|part| self.cond(part)).collect::<Vec<_>>().into_iter().collect()
    }

    fn predicate(&mut self, call: &ast::Expr) -> Checked<Cond> {
        if self.procedure_kind(call).is_none_or(|kind| kind == ProcKind::Predicate)
            && let Reference::Test(cond) = self.reference(call)?
        {
            return Ok(cond);
        }
        self.report(syntax(call.span, "expected a predicate or a comparison"))
    }

    fn same_address(&mut self, left: &ast::Expr, relation: ir::Cond, right: &ast::Expr) -> Checked<CondKind> {
        let places = [self.addressed(left, Fault::NoAddress)?, self.addressed(right, Fault::NoAddress)?];
        let fits_any = |ty: &Type| matches!(ty, Type::Record(None) | Type::General);
        let [a, b] = places.each_ref().map(|place| place.ty.element().unwrap_or(&place.ty));
        if !(a.agrees(b) || fits_any(a) || fits_any(b)) {
            return self.fault(
                Fault::PointerTypes,
                left.span.to(right.span),
                "these variables differ in type",
            );
        }
        let [a, b] =
            places.map(|place| Expr { kind: ExprKind::Describe(Aspect::Pointer, place), ty: INTEGER });
        Ok(CondKind::Compare(a, vec![(relation, b)]))
    }

    fn comparison(&mut self, first: &ast::Expr, rest: &[(Comparator, ast::Expr)]) -> Checked<CondKind> {
        let mut terms = vec![self.term(first)];
        let mut relations = Vec::new();
        for (comparator, side) in rest {
            relations.push(match comparator {
                Comparator::Value(relation) => *relation,
                Comparator::Resolve => {
                    return self.fault(
                        Fault::ResolutionContext,
                        side.span,
                        "a resolution cannot be double-sided",
                    );
                }
                _ => {
                    return self
                        .report(syntax(side.span, "a comparison of addresses cannot be double-sided"));
                }
            });
            terms.push(self.term(side));
        }
        let terms: Vec<Term> = terms.into_iter().collect::<Checked<_>>()?;
        let are_strings = terms.iter().any(Term::is_string);
        // A side that has only constants and integers is as precise as the others.
        let common = terms.iter().filter_map(|term| term.traits.precision).max().unwrap_or(Precision::Single);
        let mut sides = Vec::new();
        for term in terms {
            let precision = term.traits.precision.unwrap_or(common);
            sides.push(match term.is_real() {
                _ if term.is_record() => {
                    return self.fault_in(Fault::Misused, term.span, "is a record, and cannot be compared");
                }
                _ if are_strings => self.string_term(term)?,
                true => self.real_term(term, precision)?,
                false => self.integer_term(term)?,
            });
        }
        let first = sides.remove(0);
        Ok(CondKind::Compare(first, relations.into_iter().zip(sides).collect()))
    }

    pub fn resolution(&mut self, source: &ast::Expr, pattern: &ast::Expr) -> Checked<Resolution> {
        let term = self.term(source)?;
        if !term.is_string() {
            return self.fault_in(
                Fault::ResolutionContext,
                source.span,
                "is not a string, so it cannot be resolved",
            );
        }
        let mut resolution = Resolution { source: self.string_term(term)?, stages: Vec::new(), rest: None };
        let mut parts = Vec::new();
        let mut left = pattern;
        while let ast::ExprKind::Binary(BinaryOp::Concatenate, earlier, part) = &left.kind {
            parts.push(&**part);
            left = earlier;
        }
        for part in parts.into_iter().chain([left]).rev() {
            if let ast::ExprKind::Bracket(inner) = &part.kind {
                resolution.stages.push((resolution.rest.take(), self.string(inner)?));
            } else if part.is_reference() && resolution.rest.is_none() {
                let place = self.destination(part, Fault::BadResolution)?;
                if !matches!(place.ty, Type::String(_)) {
                    return self.fault_in(Fault::NotAString, part.span, "is not a string");
                }
                resolution.rest = Some(place);
            } else {
                return self.fault(
                    Fault::BadResolution,
                    part.span,
                    "expected a string expression in brackets",
                );
            }
        }
        if resolution.stages.is_empty() {
            return self.fault(
                Fault::BadResolution,
                pattern.span,
                "a resolution needs a string expression in brackets",
            );
        }
        Ok(resolution)
    }
}
