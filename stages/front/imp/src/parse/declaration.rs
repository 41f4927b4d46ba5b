//! Declarations of variables, parameters, fields and procedures, which all have one shape.

use super::cursor::{Cursor, Parse};
use crate::Dialect;
use crate::ast::{
    AssignOp, Base, Declaration, Expr, Field, Fields, Form, FormatRef, Initial, Item, Literal, Name,
    ProcKind, Repeat, Storage,
};
use crate::token::{Keyword, Symbol, TokenKind};

pub fn starts_declaration(keyword: Keyword) -> bool {
    use Keyword::*;
    matches!(keyword, Own | Const | Constant | External | Extrinsic | System | Dynamic)
        || matches!(
            keyword,
            Byte | Short | Integer | Long | Real | String | Record | Name | Routine | Predicate
        )
}

impl Cursor<'_> {
    /// A declaration that is a whole statement.
    pub fn declaration(&mut self) -> Parse<Declaration> {
        let start = self.span();
        let storage = match self.keyword() {
            Some(Keyword::Own) => Storage::Own,
            Some(Keyword::Const | Keyword::Constant) => Storage::Const,
            Some(Keyword::External | Keyword::System) => Storage::External,
            Some(Keyword::Extrinsic) => Storage::Extrinsic,
            Some(Keyword::Dynamic) => Storage::Dynamic,
            _ => Storage::Stack,
        };
        if storage != Storage::Stack {
            self.bump();
        }
        let (base, form) = self.declarator()?;
        let is_spec = self.eat(Keyword::Spec);
        let span = start.to(self.previous);
        let mut declaration = Declaration { storage, base, form, is_spec, items: Vec::new(), span };
        loop {
            let mut item = self.item(&declaration)?;
            if !matches!(declaration.form, Form::Procedure(_)) {
                item.initial = self.initial(&declaration)?;
            }
            declaration.items.push(item);
            if matches!(declaration.form, Form::Procedure(_)) || !self.eat(Symbol::Comma) {
                return self.finish_items(declaration);
            }
        }
    }

    /// A group of parameters or fields. It stops before a comma that a keyword or a bracket follows.
    fn group(&mut self) -> Parse<Declaration> {
        let start = self.span();
        let (base, form) = self.declarator()?;
        let span = start.to(self.previous);
        let mut group =
            Declaration { storage: Storage::Stack, base, form, is_spec: false, items: vec![], span };
        loop {
            let item = self.item(&group)?;
            group.items.push(item);
            if !(matches!(self.ahead(1), TokenKind::Name(_)) && self.eat(Symbol::Comma)) {
                return self.finish_items(group);
            }
        }
    }

    /// The bracketed list of a procedure's parameters, if it has one. The comma between groups is optional.
    pub fn parameters(&mut self) -> Parse<Vec<Declaration>> {
        if !self.at(Symbol::Open) {
            return Ok(Vec::new());
        }
        self.bracketed(|this| {
            let mut groups = vec![this.group()?];
            while this.eat(Symbol::Comma) || this.keyword().is_some() {
                groups.push(this.group()?);
            }
            Ok(groups)
        })
    }

    /// What stands between the brackets of a record format.
    pub fn fields(&mut self) -> Parse<Fields> {
        let mut alternatives = Vec::new();
        let mut fields = Vec::new();
        loop {
            fields.push(match self.at(Symbol::Open) && self.dialect == Dialect::Imp77 {
                true => Field::Group(self.bracketed(Self::fields)?),
                false => Field::Declare(self.group()?),
            });
            let comma = self.eat(Symbol::Comma);
            if self.eat(Keyword::Or) {
                self.only_in(Dialect::Imp77, "`%or` in a format")?;
                alternatives.push(std::mem::take(&mut fields));
            } else if !comma && self.keyword().is_none() {
                alternatives.push(fields);
                return Ok(alternatives);
            }
        }
    }

    fn declarator(&mut self) -> Parse<(Base, Form)> {
        use Keyword::*;
        if self.eat(Routine) {
            return Ok((Base::Untyped, Form::Procedure(ProcKind::Routine)));
        }
        if self.eat(Predicate) {
            self.only_in(Dialect::Imp77, "`%predicate`")?;
            return Ok((Base::Untyped, Form::Procedure(ProcKind::Predicate)));
        }
        if self.eat(Name) {
            return Ok((Base::Untyped, Form::Name));
        }
        let base = self.base()?;
        let of_names = self.eat_all([Name, Array]);
        let form = if of_names || self.eat(Array) {
            let rank = if self.at(Symbol::Open) { Some(self.bracketed(Self::expr)?) } else { None };
            if rank.is_some() || of_names {
                self.only_in(Dialect::Imp77, "this form of array")?;
            }
            if self.eat(Name) {
                Form::ArrayName { of_names, rank }
            } else if rank.is_some() {
                return self.expected("`%name`");
            } else if self.eat(Format) {
                self.only_in(Dialect::Imp74, "`%arrayformat`")?;
                Form::ArrayFormat
            } else {
                Form::Array { of_names }
            }
        } else if self.eat(Map) || self.eat_all([Name, Fn]) || self.eat_all([Name, Function]) {
            Form::Procedure(ProcKind::Map)
        } else if self.eat(Fn) || self.eat(Function) {
            Form::Procedure(ProcKind::Function)
        } else if self.eat(Name) {
            Form::Name
        } else {
            Form::Scalar
        };
        Ok((base, form))
    }

    fn base(&mut self) -> Parse<Base> {
        use Keyword::*;
        if self.eat_all([Long, Real]) {
            return Ok(Base::LongReal);
        }
        let Some(keyword @ (Byte | Short | Long | Integer | Real | String | Record)) = self.keyword() else {
            return self.expected("a type");
        };
        self.bump();
        if matches!(keyword, Byte | Short | Long) && !self.eat(Integer) && self.dialect == Dialect::Imp74 {
            return self.expected(if keyword == Long { "`%real`" } else { "`%integer`" });
        }
        let qualified = self.at(Symbol::Open);
        let any =
            matches!(keyword, String | Record) && self.eat_all([Symbol::Open, Symbol::Star, Symbol::Close]);
        Ok(match keyword {
            Byte => Base::Byte,
            Short => Base::Short,
            Long => Base::LongInteger,
            Real => Base::Real,
            String if any || !qualified => Base::String(None),
            String => Base::String(Some(self.bracketed(Self::expr)?)),
            Record if any || self.dialect == Dialect::Imp74 => Base::Record(FormatRef::Any),
            Record => Base::Record(self.bracketed(Self::format_ref)?),
            _ => Base::Integer,
        })
    }

    fn format_ref(&mut self) -> Parse<FormatRef> {
        Ok(match self.peek() {
            TokenKind::Name(_) => FormatRef::Named(self.name()?),
            _ if self.eat(Keyword::Like) => FormatRef::Like(self.name()?),
            _ => FormatRef::Inline(self.fields()?),
        })
    }

    fn item(&mut self, declaration: &Declaration) -> Parse<Item> {
        let mut item = self.named_item()?;
        if self.eat(Keyword::Alias) {
            let TokenKind::Literal(Literal::String(text)) = self.peek() else {
                return self.expected("a link name in double quotes");
            };
            self.bump();
            item.alias = Some((text.clone(), self.previous));
        }
        match declaration.form {
            Form::Procedure(_) => item.params = self.parameters()?,
            Form::Array { .. } | Form::ArrayFormat => item.bounds = self.bounds()?,
            _ => {}
        }
        if self.dialect == Dialect::Imp74
            && matches!(declaration.base, Base::Record(_))
            && self.at(Symbol::Open)
        {
            item.format = Some(self.bracketed(Self::name)?);
        }
        Ok(item)
    }

    fn named_item(&mut self) -> Parse<Item> {
        let name = self.name()?;
        Ok(Item { name, alias: None, bounds: Vec::new(), format: None, params: Vec::new(), initial: None })
    }

    fn bounds(&mut self) -> Parse<Vec<(Expr, Expr)>> {
        if !self.at(Symbol::Open) {
            return Ok(Vec::new());
        }
        self.bracketed(|this| {
            this.list(|this| {
                let low = this.expr()?;
                this.expect(Symbol::Colon, "`:` and an upper bound")?;
                Ok((low, this.expr()?))
            })
        })
    }

    pub fn switches(&mut self) -> Parse<Vec<Item>> {
        let items = self.list(|this| {
            let item = this.named_item()?;
            Ok(Item { bounds: this.bounds()?, ..item })
        })?;
        match items.last().map_or(0, |item| item.bounds.len()) {
            0 => self.expected("bounds"),
            _ if items.iter().any(|item| item.bounds.len() > 1) => self.error("a switch has one dimension"),
            _ => Ok(items),
        }
    }

    /// In 1974 a format, or an initial value, serves the names before it too.
    fn finish_items(&mut self, mut declaration: Declaration) -> Parse<Declaration> {
        let is_array = matches!(declaration.form, Form::Array { .. } | Form::ArrayFormat);
        if is_array && declaration.items.last().is_some_and(|item| item.bounds.is_empty()) {
            return self.expected("bounds");
        }
        if self.dialect == Dialect::Imp74 {
            let (mut format, mut initial): (Option<Name>, Option<Initial>) = (None, None);
            for item in declaration.items.iter_mut().rev() {
                format = item.format.take().or(format);
                item.format.clone_from(&format);
                if !is_array {
                    initial = item.initial.take().or(initial);
                    item.initial.clone_from(&initial);
                }
            }
        }
        Ok(declaration)
    }

    fn initial(&mut self, declaration: &Declaration) -> Parse<Option<Initial>> {
        let Some(op) = self.assign_op() else { return Ok(None) };
        if declaration.storage == Storage::Stack {
            self.only_in(Dialect::Imp77, "an initial value for a variable that is not `%own`")?;
        }
        let values = match declaration.form {
            Form::Array { .. } => self.list(|this| Ok((this.listed_constant()?, this.repeat()?)))?,
            _ => vec![(self.expr()?, Repeat::Once)],
        };
        if op == AssignOp::Resolve {
            self.error("a resolution gives no initial value")
        } else {
            Ok(Some(Initial { op, values }))
        }
    }

    fn repeat(&mut self) -> Parse<Repeat> {
        Ok(if self.eat_all([Symbol::Open, Symbol::Star, Symbol::Close]) {
            Repeat::Rest
        } else if self.at(Symbol::Open) {
            Repeat::Times(self.bracketed(Self::expr)?)
        } else {
            Repeat::Once
        })
    }
}
