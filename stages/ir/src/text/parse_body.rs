//! Parses the code of one function.

use rustc_hash::FxHashMap;

use super::lex::{Cursor, Result, Token};
use super::parse::{BodyText, Parser, position};
use super::{PLAIN_OPS, implied_argument, implied_result, type_named};
use crate::{
    Access, Attributes, Block, Body, Edge, Fault, FuncId, Op, RealFormat, Signature, Symbol, Terminator,
    Type, Value, ValueDef,
};

/// The routine of a check that names none.
const DEFAULT_FAULT: &str = "fault";

pub fn parse<'a>(outer: &mut Parser<'a>, text: BodyText<'a>) -> Result<Body> {
    let BodyText { func, body, params, mut lines, end } = text;
    let mut parser = BodyParser { outer, func, body, values: <_>::default(), blocks: <_>::default() };
    for (index, (at, name)) in params.into_iter().enumerate() {
        parser.define(at, name, parser.body.blocks[Body::ENTRY].params[index])?;
    }
    let labels = lines.iter_mut().enumerate().map(|(number, line)| parser.label(line, number == 0));
    let labels: Vec<Option<Block>> = labels.collect::<Result<_>>()?;

    let unterminated = |at: Cursor| at.error("the block before this has no terminator");
    let mut open = Some(Body::ENTRY);
    for (mut line, label) in lines.into_iter().zip(labels) {
        if label.is_some_and(|block| open.replace(block).is_some() && block != Body::ENTRY) {
            return Err(unterminated(line));
        }
        if line.is_empty() {
            continue;
        }
        let block = open.ok_or_else(|| line.error("expected a label, since the block has ended"))?;
        if let Some(terminator) = parser.terminator(&mut line)? {
            let data = &mut parser.body.blocks[block];
            (data.terminator, data.pos) = (terminator, position(&mut line)?);
            open = None;
        } else {
            parser.instruction(&mut line, block)?;
        }
        line.finish()?;
    }
    if open.is_some() { Err(unterminated(end)) } else { Ok(parser.body) }
}

struct BodyParser<'p, 'a> {
    outer: &'p mut Parser<'a>,
    func: FuncId,
    body: Body,
    values: FxHashMap<&'a str, Value>,
    blocks: FxHashMap<&'a str, Block>,
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Typed(Value),
    /// A literal that takes its type from where it stands.
    Bare(Cursor<'a>, &'a str),
}

impl<'a> BodyParser<'_, 'a> {
    fn define(&mut self, at: Cursor, name: &'a str, value: Value) -> Result<()> {
        match self.values.insert(name, value) {
            _ if matches!(name, "true" | "false") => Err(at.error(format!("`{name}` is a constant"))),
            Some(_) => Err(at.error(format!("`{name}` is defined twice"))),
            None => Ok(()),
        }
    }

    /// Takes the label, if any, from the front of a line, and makes its block.
    fn label(&mut self, line: &mut Cursor<'a>, first: bool) -> Result<Option<Block>> {
        if !matches!(line.peek(1), Some(Token::Mark(":" | "("))) {
            return Ok(None);
        }
        let start = *line;
        let name = line.word("a label")?;
        let block = if first { Body::ENTRY } else { self.body.add_block() };
        if self.blocks.insert(name, block).is_some() {
            return Err(start.error(format!("there are two blocks called `{name}`")));
        }
        if first && line.sees("(") {
            return Err(line.error("the first block has the function's parameters, and no others"));
        }
        line.arguments(|line| {
            let (at, name) = (*line, line.word("the name of a parameter")?);
            line.expect(":")?;
            let value = self.body.add_param(block, line.ty()?);
            self.define(at, name, value)
        })?;
        line.expect(":")?;
        Ok(Some(block))
    }

    fn terminator(&mut self, line: &mut Cursor<'a>) -> Result<Option<Terminator>> {
        if line.peek(1) == Some(&Token::Mark("=")) {
            return Ok(None);
        }
        let terminator = if line.accept("jump") {
            Terminator::Jump(self.edge(line)?)
        } else if line.accept("branch") {
            let condition = self.value(line, Type::I32)?;
            line.expect(",")?;
            Terminator::Branch(condition, self.two_edges(line)?)
        } else if line.accept("switch") {
            let index = self.value(line, Type::I32)?;
            line.expect(",")?;
            Terminator::Switch(index, line.list(|line| self.edge(line))?)
        } else if line.accept("try") {
            Terminator::Try(self.two_edges(line)?)
        } else if line.accept("return") {
            let ty = self.outer.module.functions[self.func].signature.result.unwrap_or(Type::I32);
            Terminator::Return(has_operand(line).then(|| self.value(line, ty)).transpose()?)
        } else if line.accept("unreachable") {
            Terminator::Unreachable
        } else {
            return Ok(None);
        };
        Ok(Some(terminator))
    }

    fn two_edges(&mut self, line: &mut Cursor<'a>) -> Result<[Edge; 2]> {
        let first = self.edge(line)?;
        line.expect(",")?;
        Ok([first, self.edge(line)?])
    }

    fn edge(&mut self, line: &mut Cursor<'a>) -> Result<Edge> {
        let (start, name) = (*line, line.word("a label")?);
        let block =
            *self.blocks.get(name).ok_or_else(|| start.error(format!("no block is called `{name}`")))?;
        let mut params = self.body.blocks[block].params.clone().into_iter();
        let args =
            line.arguments(|line| self.value(line, params.next().map_or(Type::I32, |p| self.body.ty(p))))?;
        Ok(Edge { block, args })
    }

    fn instruction(&mut self, line: &mut Cursor<'a>, block: Block) -> Result<()> {
        let start = *line;
        let mut name = None;
        if line.peek(1) == Some(&Token::Mark("=")) {
            name = Some(line.word("the name of a value")?);
            line.expect("=")?;
        }
        let at = *line;
        let mut parts = line.word("an operation")?.split('.').peekable();
        let mnemonic = parts.next().unwrap_or_default();
        let checked = parts.next_if_eq(&"checked").is_some();
        let stated = parts.next().map(type_named);
        if stated == Some(None) || parts.next().is_some() {
            return Err(at.error("only `.checked` and a type may follow the name of an operation"));
        }
        let (mut op, operands) = self.operation(line, at, mnemonic)?;
        match op {
            Op::Binary(plain) if checked => op = Op::Checked(plain, self.fault(line)?),
            _ if checked => return Err(at.error(format!("`{mnemonic}` has no checked form"))),
            _ => {}
        }

        let known = |operand: &Operand| match *operand {
            Operand::Typed(value) => Some(self.body.ty(value)),
            Operand::Bare(..) => None,
        };
        let types: Vec<Option<Type>> = operands.iter().map(known).collect();
        let result = stated.flatten().or_else(|| implied_result(&self.outer.module, op, &types));
        let mut args = Vec::new();
        for (index, operand) in operands.into_iter().enumerate() {
            args.push(self.settle(operand, implied_argument(&self.outer.module, op, &types, result, index))?);
        }
        let inst = self.body.make_inst(op, &args, result, position(line)?);
        self.body.blocks[block].insts.push(inst);
        match (name, self.body.insts[inst].result) {
            (Some(name), Some(value)) => self.define(start, name, value),
            (Some(_), None) => Err(at.error(format!("a result needs its type here, as in `{mnemonic}.i32`"))),
            (None, _) => Ok(()),
        }
    }

    fn operation(&mut self, line: &mut Cursor<'a>, at: Cursor, name: &str) -> Result<(Op, Vec<Operand<'a>>)> {
        let mut args = Vec::new();
        let op = match name {
            "element" => {
                args.push(self.operand(line)?);
                let mut scale = 0;
                if line.accept("[") {
                    args.push(self.operand(line)?);
                    scale = line.after("*", Cursor::number)?.unwrap_or(1);
                    line.expect("]")?;
                }
                Op::Element { scale, offset: offset(line)? }
            }
            "load" => Op::Load(self.access(line, &mut args, false)?),
            "store" => Op::Store(self.access(line, &mut args, true)?),
            "call" | "coroutine" => {
                let callee = self.outer.func(line)?;
                args = line.arguments(|line| self.operand(line))?;
                if name == "call" { Op::Call(callee) } else { Op::Coroutine(callee) }
            }
            "call_indirect" => {
                args.push(self.operand(line)?);
                args.extend(line.arguments(|line| self.operand(line))?);
                Op::CallIndirect
            }
            "check" | "check_range" => {
                args = line.list(|line| self.operand(line))?;
                let fault = self.fault(line)?;
                if name == "check" { Op::Check(fault) } else { Op::CheckRange(fault) }
            }
            "outer" => {
                let func = self.outer.func(line)?;
                line.expect(",")?;
                Op::Outer { func, slot: self.outer.slot(line, func)? }
            }
            "entry" => Op::Entry(self.outer.func(line)?),
            "link" => Op::Link(self.outer.func(line)?),
            _ => {
                let plain = PLAIN_OPS.iter().find(|plain| plain.0 == name);
                let &(_, op) = plain.ok_or_else(|| at.error(format!("`{name}` is not an operation")))?;
                if has_operand(line) {
                    args = line.list(|line| self.operand(line))?;
                }
                op
            }
        };
        Ok((op, args))
    }

    fn access(&mut self, line: &mut Cursor<'a>, args: &mut Vec<Operand<'a>>, store: bool) -> Result<Access> {
        args.push(self.operand(line)?);
        let index = line.after("[", |line| self.operand(line))?;
        if index.is_some() {
            line.expect("]")?;
        }
        let offset = offset(line)?;
        if store {
            line.expect(",")?;
            args.push(self.operand(line)?);
        }
        args.extend(index);
        Ok(Access {
            offset,
            region: line.after("in", |line| self.outer.region(line))?,
            safe: line.accept("safe"),
        })
    }

    fn fault(&mut self, line: &mut Cursor<'a>) -> Result<Fault> {
        if !line.accept("else") {
            let (signature, no_return) = (Signature::new(&[Type::I32; 2], None), true);
            let attributes = Attributes { no_return, ..Attributes::default() };
            let routine = self.outer.module.import_function(DEFAULT_FAULT, signature, attributes);
            return Ok(Fault { routine, code: 0 });
        }
        let routine = self.outer.func(line)?;
        line.expect("(")?;
        let code = line.number()?;
        line.expect(")")?;
        Ok(Fault { routine, code })
    }

    fn value(&mut self, line: &mut Cursor<'a>, implied: Type) -> Result<Value> {
        let operand = self.operand(line)?;
        self.settle(operand, implied)
    }

    fn operand(&mut self, line: &mut Cursor<'a>) -> Result<Operand<'a>> {
        let start = *line;
        let value = match line.peek(0) {
            Some(Token::Name('$', _)) => self.body.slot_address(self.outer.slot(line, self.func)?),
            Some(Token::Name(..)) => match self.outer.symbol(line)? {
                Symbol::Function(func) => self.body.intern(Type::Code, ValueDef::Function(func)),
                Symbol::Global(id) => {
                    self.body.intern(Type::Ptr(self.outer.module.globals[id].space), ValueDef::Global(id))
                }
            },
            Some(Token::Number(digits)) => {
                line.take("a number", Some)?;
                match line.after(":", Cursor::ty)? {
                    Some(ty) => self.settle(Operand::Bare(start, digits), ty)?,
                    None => return Ok(Operand::Bare(start, digits)),
                }
            }
            _ => match line.word("an operand")? {
                "false" => self.body.constant(Type::Bool, 0),
                "true" => self.body.constant(Type::Bool, 1),
                name => *self
                    .values
                    .get(name)
                    .ok_or_else(|| start.error(format!("`{name}` is not defined above")))?,
            },
        };
        Ok(Operand::Typed(value))
    }

    fn settle(&mut self, operand: Operand, ty: Type) -> Result<Value> {
        match operand {
            Operand::Typed(value) => Ok(value),
            Operand::Bare(at, digits) => match literal(digits, ty) {
                Some(bits) => Ok(self.body.constant(ty, bits)),
                None => Err(at.error(format!("`{digits}` is not a constant of type {ty}"))),
            },
        }
    }
}

fn has_operand(line: &Cursor) -> bool {
    !line.is_empty() && !line.sees("#")
}

fn offset(line: &mut Cursor) -> Result<i32> {
    if let Some(Token::Number(_)) = line.peek(0) { line.number() } else { Ok(0) }
}

/// The bit pattern of a literal. One that is hexadecimal, or too large to be signed, is the pattern itself.
fn literal(text: &str, ty: Type) -> Option<u64> {
    let bits = match (text.strip_prefix("0x"), ty) {
        (Some(digits), _) => u64::from_str_radix(digits, 16).ok()?,
        (None, Type::Real(format)) => real(text, format)?,
        (None, Type::Int(int)) if text.starts_with('-') => {
            int.encode(text.parse().ok().filter(|&number| number >= int.min())?)
        }
        (None, _) => text.parse().ok()?,
    };
    (bits <= ty.mask()).then_some(bits)
}

fn real(text: &str, format: RealFormat) -> Option<u64> {
    if let Some(magnitude) = text.strip_prefix('-') {
        return real(magnitude, format).map(|bits| format.neg(bits));
    }
    let (mantissa, exponent) = text.trim_start_matches('+').split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
    let readable = format.has_arithmetic() && digits.bytes().all(|byte| byte.is_ascii_digit());
    readable.then(|| format.from_decimal(&digits, exponent).ok())?
}
