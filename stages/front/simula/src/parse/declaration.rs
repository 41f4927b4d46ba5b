//! Declarations (S5, S6).

use super::{Parse, Parser};
use crate::ast::{
    ArraySegment, Class, Declaration, External, Literal, Mode, Name, Param, Procedure, Specifier, Statement,
    StatementKind, Type, Virtual,
};
use crate::message::Message;
use crate::token::{Kind, Symbol, Word};

fn starts_type(word: Word) -> bool {
    use Word::*;
    matches!(word, Integer | Short | Real | Long | Boolean | Character | Text | Ref)
}

impl Parser<'_> {
    pub fn at_declaration(&self) -> bool {
        match (self.peek(), self.ahead(1)) {
            (Kind::Word(Word::Array | Word::Procedure | Word::Class | Word::External), _) => true,
            (Kind::Name(_), Kind::Word(Word::Class)) | (Kind::Word(Word::Switch), Kind::Name(_)) => true,
            (Kind::Word(word), _) => starts_type(*word),
            _ => false,
        }
    }

    pub fn declarations(&mut self) -> Vec<Declaration> {
        let mut declarations = Vec::new();
        while self.at_declaration() {
            let parsed = self.nested(Self::declaration).map(|declaration| declarations.push(declaration));
            if parsed.is_err()
                || !(self.at(Symbol::Semicolon) || self.at(Word::End) || self.at(Kind::EndOfFile))
            {
                _ = parsed.and_then(|()| self.expected::<()>("`;`"));
                self.recover();
            }
            while self.eat(Symbol::Semicolon) {}
        }
        declarations
    }

    pub fn declaration(&mut self) -> Parse<Declaration> {
        if self.eat(Word::External) {
            return Ok(Declaration::External(self.external()?.into()));
        }
        if self.eat(Word::Switch) {
            let name = self.name()?;
            self.expect(Symbol::Becomes, "`:=`")?;
            return Ok(Declaration::Switch(name, self.list(Self::expr)?));
        }
        if matches!(self.peek(), Kind::Name(_) | Kind::Word(Word::Class)) {
            return Ok(Declaration::Class(self.class()?.into()));
        }
        match self.optional_type()? {
            ty if self.eat(Word::Array) => {
                Ok(Declaration::Arrays(ty.unwrap_or(Type::Real), self.list(Self::array_segment)?))
            }
            Some(ty) if !self.at(Word::Procedure) => {
                let item = |this: &mut Self| {
                    Ok((this.name()?, if this.eat(Symbol::Equal) { Some(this.expr()?) } else { None }))
                };
                Ok(Declaration::Simple(ty, self.list(item)?))
            }
            result => Ok(Declaration::Procedure(self.procedure(result)?.into())),
        }
    }

    fn optional_type(&mut self) -> Parse<Option<Type>> {
        let Some(word) = self.word().filter(|&word| starts_type(word)) else { return Ok(None) };
        self.bump();
        Ok(Some(match word {
            Word::Short => self.expect_word(Word::Integer).map(|()| Type::Short)?,
            Word::Long => self.expect_word(Word::Real).map(|()| Type::LongReal)?,
            Word::Integer => Type::Integer,
            Word::Real => Type::Real,
            Word::Boolean => Type::Boolean,
            Word::Character => Type::Character,
            Word::Text => Type::Text,
            _ => {
                self.expect(Symbol::Open, "`(` and a class")?;
                let class = self.name()?;
                self.expect(Symbol::Close, "`)`").map(|()| Type::Ref(class))?
            }
        }))
    }

    fn array_segment(&mut self) -> Parse<ArraySegment> {
        let segment =
            ArraySegment { names: self.list(Self::name)?, bounds: self.optional_list(Self::bound_pair)? };
        if segment.bounds.is_empty() { self.expected("bounds") } else { Ok(segment) }
    }

    fn procedure(&mut self, result: Option<Type>) -> Parse<Procedure> {
        self.expect_word(Word::Procedure)?;
        let (name, params) = (self.name()?, self.parameters()?);
        Ok(Procedure { name, result, params, body: self.statement()? })
    }

    /// What follows `is`: a procedure declaration whose body says nothing. The `;` that would end the whole is often
    /// left out after an empty body.
    fn bound_heading(&mut self) -> Parse<Option<Procedure>> {
        if !self.eat(Word::Is) {
            return Ok(None);
        }
        let result = self.optional_type()?;
        self.expect_word(Word::Procedure)?;
        let (name, params) = (self.name()?, self.nested(Self::parameters)?);
        if self.at(Word::Begin) && *self.ahead(1) == Word::End.into() {
            self.statement()?;
        }
        let body = Statement { labels: Vec::new(), kind: StatementKind::Empty, span: name.span };
        Ok(Some(Procedure { name, result, params, body }))
    }

    /// The formal parameters, with their modes and specifications, up to the body.
    fn parameters(&mut self) -> Parse<Vec<Param>> {
        let names = self.optional_list(Self::name)?;
        let mut params: Vec<_> =
            names.into_iter().map(|name| Param { name, mode: Mode::Default, specifier: None }).collect();
        self.expect(Symbol::Semicolon, "`;`")?;
        loop {
            let mode = if self.eat(Word::Value) {
                Mode::Value
            } else if self.eat(Word::Name) {
                Mode::Name
            } else {
                Mode::Default
            };
            let specifier = match mode {
                Mode::Default if params.iter().all(|param| param.specifier.is_some()) => return Ok(params),
                Mode::Default if let Some(specifier) = self.specifier()? => Some(specifier),
                Mode::Default => return Ok(params),
                _ => None,
            };
            let names = self.list(Self::name)?;
            // A formal procedure has its heading's type, but calls of it are checked when they are made.
            let specifier = match (specifier, self.end_specification()?) {
                (Some(Specifier::Procedure(None)), Some(heading)) => {
                    Some(Specifier::Procedure(heading.result))
                }
                (specifier, _) => specifier,
            };
            for name in names {
                match params.iter_mut().find(|param| param.name.key == name.key) {
                    Some(param) if specifier.is_some() && param.specifier.is_none() => {
                        param.specifier.clone_from(&specifier)
                    }
                    Some(param) if specifier.is_none() && param.mode == Mode::Default => param.mode = mode,
                    Some(_) => {
                        _ = self.error::<()>(
                            name.span,
                            Message::SpecifiedTwice,
                            "this parameter is specified twice",
                        )
                    }
                    None => {
                        _ = self.error::<()>(
                            name.span,
                            Message::NotAParameter,
                            "this is not one of the parameters",
                        )
                    }
                }
            }
        }
    }

    fn end_specification(&mut self) -> Parse<Option<Procedure>> {
        let heading = self.bound_heading()?;
        if !self.eat(Symbol::Semicolon) && heading.is_none() {
            return self.expected("`;`");
        }
        Ok(heading)
    }

    fn specifier(&mut self) -> Parse<Option<Specifier>> {
        let ty = self.optional_type()?;
        Ok(Some(match ty {
            _ if self.eat(Word::Procedure) => Specifier::Procedure(ty),
            _ if self.eat(Word::Array) => Specifier::Array(ty.unwrap_or(Type::Real)),
            Some(ty) => Specifier::Simple(ty),
            None if self.eat(Word::Label) => Specifier::Label,
            None if matches!(self.ahead(1), Kind::Name(_)) && self.eat(Word::Switch) => Specifier::Switch,
            None => return Ok(None),
        }))
    }

    fn class(&mut self) -> Parse<Class> {
        let prefix = if self.at(Word::Class) { None } else { Some(self.name()?) };
        self.expect_word(Word::Class)?;
        let (name, params) = (self.name()?, self.parameters()?);
        let (mut hidden, mut protected, mut virtuals) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            if let Some(Word::Hidden | Word::Protected) = self.word() {
                let (first_hidden, is_protected) = (self.eat(Word::Hidden), self.eat(Word::Protected));
                let is_hidden = first_hidden || self.eat(Word::Hidden);
                let names = self.list(Self::name)?;
                self.expect(Symbol::Semicolon, "`;`")?;
                hidden.extend(names.iter().filter(|_| is_hidden).cloned());
                protected.extend(names.into_iter().filter(|_| is_protected));
            } else if self.eat(Word::Virtual) {
                self.expect(Symbol::Colon, "`:`")?;
                self.virtual_part(&mut virtuals)?;
            } else {
                return Ok(Class {
                    prefix,
                    name,
                    params,
                    hidden,
                    protected,
                    virtuals,
                    body: self.statement()?,
                });
            }
        }
    }

    fn virtual_part(&mut self, virtuals: &mut Vec<Virtual>) -> Parse<()> {
        while let Some(specifier) = self.specifier()? {
            let names = self.list(Self::name)?;
            let mut heading = self.end_specification()?;
            for name in names.into_iter().rev() {
                let specifier = match &heading {
                    Some(heading @ Procedure { result: Some(_), .. }) => {
                        Specifier::Procedure(heading.result.clone())
                    }
                    _ => specifier.clone(),
                };
                virtuals.push(Virtual { name, specifier, heading: heading.take() });
            }
        }
        Ok(())
    }

    fn external(&mut self) -> Parse<External> {
        let language = match self.peek() {
            Kind::Name(_) => Some(self.name()?),
            Kind::Word(Word::Imp) if self.eat(Word::Imp) => {
                Some(Name { key: "imp".to_owned(), span: self.previous })
            }
            _ => None,
        };
        let result = self.optional_type()?;
        let is_class = language.is_none() && result.is_none() && self.eat(Word::Class);
        if !is_class {
            self.expect_word(Word::Procedure)?;
        }
        let items = self.list(|this| Ok((this.name()?, this.identification()?)))?;
        let before = self.rest;
        let heading = self.bound_heading()?;
        // Leaves a `;` for the declaration to end with.
        if heading.is_some() && !self.at(Symbol::Semicolon) {
            self.rest = &before[before.len() - self.rest.len() - 1..];
        }
        Ok(External { language, is_class, result, items, heading })
    }

    fn identification(&mut self) -> Parse<Option<String>> {
        if !self.eat(Symbol::Equal) {
            return Ok(None);
        }
        if let Kind::Literal(Literal::String(text)) = self.peek() {
            self.bump();
            return Ok(Some(String::from_utf8_lossy(text).into_owned()));
        }
        self.name().map(|Name { key, .. }| Some(key))
    }
}
