//! Parses the declarations of a module.
//!
//! A symbol may be used before it is declared, so there are three passes over the lines: the first numbers the
//! symbols, the second reads their declarations, and the last reads the code.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::lex::{self, Cursor, Result, Token};
use super::{ParseError, VERSION, parse_body};
use crate::{
    Attributes, Body, FileId, FuncId, Function, Global, InlinedCall, Linkage, Module, Pos, Region,
    RegionData, Relocation, Signature, Slot, SlotData, Symbol,
};

/// Reads a module from its text. The module may still break the rules that [`verify`](crate::verify) checks.
pub fn parse(text: &str) -> std::result::Result<Module, ParseError> {
    let lines = lex::lines(text)?;
    let mut parser = Parser::default();
    for line in &lines {
        parser.number_symbol(line.cursor())?;
    }
    let mut lines = lines.iter().map(lex::Line::cursor).peekable();
    if let Some(line) = lines.next_if(|line| line.sees("version")) {
        version(line)?;
    }
    let mut bodies = Vec::new();
    while let Some(line) = lines.next() {
        bodies.extend(parser.declaration(line, &mut lines)?);
    }
    for text in bodies {
        let func = text.func;
        parser.module.functions[func].body = Some(parse_body::parse(&mut parser, text)?);
    }
    Ok(parser.module)
}

fn version(mut line: Cursor) -> Result<()> {
    line.expect("version")?;
    let start = line;
    match line.number()? {
        VERSION => line.finish(),
        found => Err(start.error(format!("this IR is version {found}, and oldiron reads version {VERSION}"))),
    }
}

#[derive(Default)]
pub struct Parser<'a> {
    pub module: Module,
    pub symbols: FxHashMap<&'a str, Symbol>,
    regions: FxHashMap<&'a str, Region>,
    slots: FxHashMap<(FuncId, &'a str), Slot>,
}

/// A function whose code is still to be read.
pub struct BodyText<'a> {
    pub func: FuncId,
    /// With its slots and inlined calls.
    pub body: Body,
    pub params: Vec<(Cursor<'a>, &'a str)>,
    pub lines: Vec<Cursor<'a>>,
    /// The closing brace.
    pub end: Cursor<'a>,
}

/// The words in front of `func` or `global`.
struct Modifiers {
    linkage: Linkage,
    import: bool,
    constant: bool,
}

fn modifiers(line: &mut Cursor) -> Modifiers {
    let linkage = match () {
        () if line.accept("private") => Linkage::Private,
        () if line.accept("weak") => Linkage::Weak,
        () => Linkage::Public,
    };
    Modifiers { linkage, import: line.accept("import"), constant: line.accept("constant") }
}

impl<'a> Parser<'a> {
    fn number_symbol(&mut self, mut line: Cursor<'a>) -> Result<()> {
        let linkage = modifiers(&mut line).linkage;
        let (Some(Token::Word(kind)), Some(Token::Name(_, name))) = (line.peek(0), line.peek(1)) else {
            return Ok(());
        };
        let module = &mut self.module;
        let repeated = match *kind {
            "func" => {
                let func = module.functions.push(Function::new(name, linkage, Signature::default()));
                self.symbols.insert(name, Symbol::Function(func)).is_some()
            }
            "global" => {
                let global = module.globals.push(Global::zeroed(name, 0, 1));
                self.symbols.insert(name, Symbol::Global(global)).is_some()
            }
            "region" => {
                let region = RegionData { name: name.clone(), public: linkage != Linkage::Private };
                self.regions.insert(name, module.regions.push(region)).is_some()
            }
            _ => false,
        };
        if repeated { Err(line.error(format!("`{name}` is declared twice"))) } else { Ok(()) }
    }

    fn declaration(
        &mut self,
        mut line: Cursor<'a>,
        following: &mut impl Iterator<Item = Cursor<'a>>,
    ) -> Result<Option<BodyText<'a>>> {
        if line.accept("file") {
            self.module.files.push(line.string()?);
        } else {
            let modifiers = modifiers(&mut line);
            if line.accept("region") {
                line.name('%')?;
            } else if line.accept("global") {
                self.global(&mut line, &modifiers)?;
            } else if !modifiers.constant && line.accept("func") {
                return self.function(line, modifiers.import, following);
            } else {
                return Err(line.error("expected `file`, `region`, `global` or `func`"));
            }
        }
        line.finish().map(|()| None)
    }

    fn global(&mut self, line: &mut Cursor<'a>, modifiers: &Modifiers) -> Result<()> {
        let Symbol::Global(id) = self.symbol(line)? else { unreachable!("the first pass saw this line") };
        line.expect("size")?;
        let size = line.number()?;
        let align = line.after("align", Cursor::number)?.unwrap_or(1);
        let space = line.space()?;
        let contents = match modifiers.import {
            true => None,
            false => Some(line.after("=", Cursor::bytes)?.unwrap_or_default()),
        };
        let mut relocations = Vec::new();
        if line.accept("{") {
            relocations = line.list(|line| {
                let offset = line.number()?;
                line.expect(":")?;
                Ok(Relocation { offset, target: self.symbol(line)? })
            })?;
            line.expect("}")?;
        }
        let &Modifiers { linkage, constant, .. } = modifiers;
        let name = std::mem::take(&mut self.module.globals[id].name);
        self.module.globals[id] =
            Global { name, linkage, space, size, align, constant, contents, relocations };
        Ok(())
    }

    fn function(
        &mut self,
        mut line: Cursor<'a>,
        import: bool,
        following: &mut impl Iterator<Item = Cursor<'a>>,
    ) -> Result<Option<BodyText<'a>>> {
        let id = self.func(&mut line)?;
        let mut params = Vec::new();
        let types = line.arguments(|line| {
            if !import {
                params.push((*line, line.word("the name of a parameter")?));
                line.expect(":")?;
            }
            line.ty()
        })?;
        let result = line.after("->", Cursor::ty)?;
        let attributes = attributes(&mut line);
        let parent = line.after("in", |line| self.func(line))?;
        let source_name = line.after("named", Cursor::string)?;
        let func = &mut self.module.functions[id];
        (func.signature, func.attributes, func.parent) = (Signature::new(&types, result), attributes, parent);
        func.source_name = source_name.unwrap_or_else(|| func.name.clone());
        func.pos = position(&mut line)?;
        if import {
            return line.finish().map(|()| None);
        }
        let opening = line;
        line.expect("{")?;
        line.finish()?;

        let (mut body, mut lines) = (Body::new(&types), Vec::new());
        for mut line in following {
            match (line.peek(0), line.peek(1)) {
                (Some(Token::Mark("}")), None) => {
                    return Ok(Some(BodyText { func: id, body, params, lines, end: line }));
                }
                (Some(Token::Word("slot")), Some(Token::Name(..))) => {
                    self.declare_slot(line, id, &mut body)?
                }
                (Some(Token::Word("inlined")), Some(Token::Number(_))) => inlined_call(&mut line, &mut body)?,
                _ => lines.push(line),
            }
        }
        Err(opening.error("this brace is never closed"))
    }

    fn declare_slot(&mut self, mut line: Cursor<'a>, func: FuncId, body: &mut Body) -> Result<()> {
        line.expect("slot")?;
        let start = line;
        let label = line.name('$')?;
        line.expect("size")?;
        let slot = body.slots.push(SlotData {
            size: line.number()?,
            align: line.after("align", Cursor::number)?.unwrap_or(1),
            space: line.space()?,
            shared: line.accept("shared"),
            name: line.after("named", Cursor::string)?.unwrap_or_default(),
        });
        match self.slots.insert((func, label), slot) {
            Some(_) => Err(start.error(format!("`${label}` is declared twice"))),
            None => line.finish(),
        }
    }

    pub fn symbol(&self, line: &mut Cursor<'a>) -> Result<Symbol> {
        declared(line, '@', |name| self.symbols.get(name).copied())
    }

    pub fn func(&self, line: &mut Cursor<'a>) -> Result<FuncId> {
        let start = *line;
        match self.symbol(line)? {
            Symbol::Function(func) => Ok(func),
            Symbol::Global(_) => Err(start.error("expected a function, not a global")),
        }
    }

    pub fn region(&self, line: &mut Cursor<'a>) -> Result<Region> {
        declared(line, '%', |name| self.regions.get(name).copied())
    }

    pub fn slot(&self, line: &mut Cursor<'a>, func: FuncId) -> Result<Slot> {
        declared(line, '$', |name| self.slots.get(&(func, name)).copied())
    }
}

fn declared<'a, T>(line: &mut Cursor<'a>, sigil: char, find: impl Fn(&'a str) -> Option<T>) -> Result<T> {
    let start = *line;
    let name = line.name(sigil)?;
    find(name).ok_or_else(|| start.error(format!("`{sigil}{name}` is not declared")))
}

fn attributes(line: &mut Cursor) -> Attributes {
    let mut attributes = Attributes::default();
    loop {
        match () {
            () if line.accept("noreturn") => attributes.no_return = true,
            () if line.accept("closed") => attributes.closed = true,
            () if line.accept("pure") => attributes.pure = true,
            () if line.accept("once") => attributes.once = true,
            () if line.accept("cold") => attributes.cold = true,
            () => return attributes,
        }
    }
}

fn inlined_call(line: &mut Cursor, body: &mut Body) -> Result<()> {
    line.expect("inlined")?;
    let start = *line;
    if line.number::<usize>()? != body.inlined.len() {
        return Err(start.error("inlined calls are numbered in order, from 0"));
    }
    body.inlined.push(InlinedCall { callee: line.string()?, pos: position(line)? });
    line.finish()
}

/// An optional `#[FILE:]LINE:COLUMN [via CALL]`.
pub fn position(line: &mut Cursor) -> Result<Pos> {
    if !line.accept("#") {
        return Ok(Pos::NONE);
    }
    let mut file = FileId::FIRST;
    if line.peek(3) == Some(&Token::Mark(":")) {
        file = entity(line)?;
        line.expect(":")?;
    }
    let number = line.number()?;
    line.expect(":")?;
    Ok(Pos { file, line: number, column: line.number()?, inlined: line.after("via", entity)? })
}

fn entity<T: EntityRef>(line: &mut Cursor) -> Result<T> {
    let start = *line;
    usize::try_from(line.number::<i32>()?).map(T::new).map_err(|_| start.error("this cannot be negative"))
}
