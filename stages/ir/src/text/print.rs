//! Prints a module. The text is canonical: it depends on the shape of the code, not on the order in which it was
//! made.

use std::fmt::{self, Display, Formatter, Result, from_fn};

use cranelift_entity::{EntityRef, SecondaryMap};

use super::{VERSION, implied_argument, implied_result, is_name_byte};
use crate::{
    Block, Body, Cfg, Edge, FileId, FuncId, Function, Global, InstData, Linkage, Module, Op, Pos, Space,
    Symbol, Terminator, Type, Value, ValueDef,
};

impl Display for Module {
    fn fmt(&self, f: &mut Formatter) -> Result {
        writeln!(f, "version {VERSION}")?;
        for path in self.files.values() {
            writeln!(f, "file {}", quoted(path.as_bytes()))?;
        }
        for region in self.regions.values() {
            writeln!(f, "{}region {}", word_if(!region.public, "private "), name('%', &region.name))?;
        }
        for global in self.globals.values() {
            write_global(f, self, global)?;
        }
        let mut after_body = false;
        for func in self.functions.values() {
            let gap = std::mem::replace(&mut after_body, func.body.is_some()) || func.body.is_some();
            f.write_str(word_if(gap, "\n"))?;
            write_function(f, self, func)?;
        }
        Ok(())
    }
}

fn write_global(f: &mut Formatter, module: &Module, global: &Global) -> Result {
    let constant = word_if(global.constant, "constant ");
    let modifiers = modifiers(global.linkage, global.contents.is_none());
    let storage = storage(global.size, global.align, global.space);
    write!(f, "{modifiers}{constant}global {} {storage}", name('@', &global.name))?;
    if let Some(bytes) = global.contents.as_ref().filter(|bytes| !bytes.is_empty()) {
        write!(f, " = {}", quoted(bytes))?;
    }
    if !global.relocations.is_empty() {
        let places = global.relocations.iter().map(|r| format!("{}: {}", r.offset, symbol(module, r.target)));
        write!(f, " {{ {} }}", commas(places))?;
    }
    writeln!(f)
}

fn write_function(f: &mut Formatter, module: &Module, func: &Function) -> Result {
    let printer = func.body.as_ref().map(|body| BodyPrinter::new(module, func, body));
    let params = match &printer {
        Some(printer) => printer.params(Body::ENTRY),
        None => commas(&func.signature.params),
    };
    write!(f, "{}func {}({params})", modifiers(func.linkage, func.body.is_none()), name('@', &func.name))?;
    if let Some(result) = func.signature.result {
        write!(f, " -> {result}")?;
    }
    f.write_str(word_if(func.attributes.no_return, " noreturn"))?;
    f.write_str(word_if(func.attributes.closed, " closed"))?;
    f.write_str(word_if(func.attributes.pure, " pure"))?;
    f.write_str(word_if(func.attributes.once, " once"))?;
    f.write_str(word_if(func.attributes.cold, " cold"))?;
    if let Some(parent) = func.parent {
        write!(f, " in {}", symbol(module, Symbol::Function(parent)))?;
    }
    if func.source_name != func.name {
        write!(f, " named {}", quoted(func.source_name.as_bytes()))?;
    }
    write!(f, "{}", position(func.pos))?;
    printer.map_or(Ok(()), |printer| printer.write(f))?;
    writeln!(f)
}

struct BodyPrinter<'a> {
    module: &'a Module,
    func: &'a Function,
    body: &'a Body,
    cfg: Cfg,
    numbers: SecondaryMap<Value, Option<usize>>,
}

impl<'a> BodyPrinter<'a> {
    fn new(module: &'a Module, func: &'a Function, body: &'a Body) -> Self {
        let cfg = Cfg::of(body);
        let defined = cfg.blocks().iter().map(|&block| &body.blocks[block]).flat_map(|block| {
            block.params.iter().copied().chain(block.insts.iter().filter_map(|&inst| body.insts[inst].result))
        });
        let mut numbers = SecondaryMap::new();
        for (number, value) in defined.enumerate() {
            numbers[value] = Some(number);
        }
        BodyPrinter { module, func, body, cfg, numbers }
    }

    fn write(&self, f: &mut Formatter) -> Result {
        writeln!(f, " {{")?;
        for (slot, data) in &self.body.slots {
            let storage = storage(data.size, data.align, data.space);
            write!(f, "    slot ${} {storage}{}", slot.index(), word_if(data.shared, " shared"))?;
            if !data.name.is_empty() {
                write!(f, " named {}", quoted(data.name.as_bytes()))?;
            }
            writeln!(f)?;
        }
        for (id, call) in &self.body.inlined {
            writeln!(
                f,
                "    inlined {} {}{}",
                id.index(),
                quoted(call.callee.as_bytes()),
                position(call.pos)
            )?;
        }
        for (number, &block) in self.cfg.blocks().iter().enumerate() {
            let data = &self.body.blocks[block];
            if block == Body::ENTRY || data.params.is_empty() {
                writeln!(f, "b{number}:")?;
            } else {
                writeln!(f, "b{number}({}):", self.params(block))?;
            }
            for inst in data.insts.iter().map(|&inst| &self.body.insts[inst]) {
                writeln!(f, "    {}{}", from_fn(|f| self.write_inst(f, inst)), position(inst.pos))?;
            }
            writeln!(f, "    {}{}", self.terminator(&data.terminator), position(data.pos))?;
        }
        write!(f, "}}")
    }

    fn params(&self, block: Block) -> String {
        let typed = |&param: &Value| format!("{}: {}", self.value(param, Type::I32), self.body.ty(param));
        commas(self.body.blocks[block].params.iter().map(typed))
    }

    fn write_inst(&self, f: &mut Formatter, inst: &InstData) -> Result {
        let (body, op) = (self.body, inst.op);
        let types: Vec<_> =
            inst.args.iter().map(|&a| body.as_const(a).is_none().then(|| body.ty(a))).collect();
        let result = inst.result.map(|value| body.ty(value));
        if let Some(value) = inst.result {
            write!(f, "{} = ", self.value(value, Type::I32))?;
        }
        write!(f, "{}{}", op.name(), word_if(matches!(op, Op::Checked(..)), ".checked"))?;
        if let Some(ty) = result.filter(|_| result != implied_result(self.module, op, &types)) {
            write!(f, ".{ty}")?;
        }
        let implied = |index| implied_argument(self.module, op, &types, result, index);
        let args: Vec<_> =
            inst.args.iter().enumerate().map(|(i, &arg)| self.value(arg, implied(i))).collect();
        let function = |func: FuncId| symbol(self.module, Symbol::Function(func));
        match (op, &args[..]) {
            (Op::Element { offset, .. }, [base]) => write!(f, " {base}{}", signed(offset))?,
            (Op::Element { scale, offset }, [base, index]) => {
                write!(f, " {base}[{index}*{scale}]{}", signed(offset))?
            }
            (Op::Load(at), [base]) => write!(f, " {base}{}", signed(at.offset))?,
            (Op::Load(at), [base, index]) => write!(f, " {base}[{index}]{}", signed(at.offset))?,
            (Op::Store(at), [base, value]) => write!(f, " {base}{}, {value}", signed(at.offset))?,
            (Op::Store(at), [base, value, index]) => {
                write!(f, " {base}[{index}]{}, {value}", signed(at.offset))?
            }
            (Op::Call(func) | Op::Coroutine(func), _) => write!(f, " {}({})", function(func), commas(&args))?,
            (Op::CallIndirect, [code, rest @ ..]) => write!(f, " {code}({})", commas(rest))?,
            (Op::Outer { func, slot }, _) => write!(f, " {}, ${}", function(func), slot.index())?,
            (Op::Entry(func) | Op::Link(func), _) => write!(f, " {}", function(func))?,
            (_, []) => {}
            _ => write!(f, " {}", commas(&args))?,
        }
        if let Op::Load(access) | Op::Store(access) = op {
            if let Some(region) = access.region {
                write!(f, " in {}", name('%', &self.module.regions[region].name))?;
            }
            f.write_str(word_if(access.safe, " safe"))?;
        }
        op.fault().map_or(Ok(()), |fault| write!(f, " else {}({})", function(fault.routine), fault.code))
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        let (name, implied) = match terminator {
            Terminator::Jump(_) => ("jump", None),
            Terminator::Branch(..) => ("branch", None),
            Terminator::Switch(..) => ("switch", None),
            Terminator::Try(_) => ("try", None),
            Terminator::Return(_) => ("return", self.func.signature.result),
            Terminator::Unreachable => ("unreachable", None),
        };
        let operand = terminator.operand().map(|value| self.value(value, implied.unwrap_or(Type::I32)));
        let operands =
            commas(operand.into_iter().chain(terminator.edges().iter().map(|edge| self.edge(edge))));
        format!("{name}{}{operands}", word_if(!operands.is_empty(), " "))
    }

    fn edge(&self, edge: &Edge) -> String {
        let number = self.cfg.position(edge.block).expect("a successor can be reached");
        let mut types = self.body.blocks[edge.block].params.iter().map(|&param| self.body.ty(param));
        let args = commas(edge.args.iter().map(|&arg| self.value(arg, types.next().unwrap_or(Type::I32))));
        if args.is_empty() { format!("b{number}") } else { format!("b{number}({args})") }
    }

    /// An operand, in a place where a bare literal would have the type `implied`.
    fn value(&self, value: Value, implied: Type) -> String {
        let ty = self.body.ty(value);
        match self.body.def(value) {
            ValueDef::Const(bits) if ty == Type::Bool => (bits != 0).to_string(),
            ValueDef::Const(bits) if ty == implied => literal(bits, ty),
            ValueDef::Const(bits) => format!("{}:{ty}", literal(bits, ty)),
            ValueDef::Slot(slot) => format!("${}", slot.index()),
            ValueDef::Global(id) => symbol(self.module, Symbol::Global(id)).to_string(),
            ValueDef::Function(id) => symbol(self.module, Symbol::Function(id)).to_string(),
            ValueDef::Param(_) | ValueDef::Result(_) => match self.numbers[value] {
                Some(number) => format!("v{number}"),
                None => format!("undefined_{value}"),
            },
        }
    }
}

fn literal(bits: u64, ty: Type) -> String {
    match ty {
        // Minus zero has no number of its own, and masks read better as patterns.
        Type::Int(int) if int.encode(int.decode(bits)) == bits && i32::try_from(int.decode(bits)).is_ok() => {
            int.decode(bits).to_string()
        }
        Type::F32 if f32::from_bits(bits as u32).is_finite() => format!("{:?}", f32::from_bits(bits as u32)),
        Type::F64 if f64::from_bits(bits).is_finite() => format!("{:?}", f64::from_bits(bits)),
        Type::Ptr(_) | Type::Code | Type::Ref => bits.to_string(),
        _ => format!("{bits:#x}"),
    }
}

fn position(pos: Pos) -> impl Display {
    from_fn(move |f| {
        match pos.file {
            _ if pos == Pos::NONE => {}
            FileId::FIRST => write!(f, "  #{}:{}", pos.line, pos.column)?,
            file => write!(f, "  #{}:{}:{}", file.index(), pos.line, pos.column)?,
        }
        pos.inlined.map_or(Ok(()), |call| write!(f, " via {}", call.index()))
    })
}

fn modifiers(linkage: Linkage, import: bool) -> String {
    let linkage = match linkage {
        Linkage::Private => "private ",
        Linkage::Public => "",
        Linkage::Weak => "weak ",
    };
    [linkage, word_if(import, "import ")].concat()
}

fn storage(size: u32, align: u32, space: Space) -> impl Display {
    from_fn(move |f| {
        write!(f, "size {size}")?;
        if align != 1 {
            write!(f, " align {align}")?;
        }
        if space == Space::DATA { Ok(()) } else { write!(f, " space {}", Type::Ptr(space)) }
    })
}

fn symbol(module: &Module, symbol: Symbol) -> impl Display {
    match symbol {
        Symbol::Function(id) => name('@', &module.functions[id].name),
        Symbol::Global(id) => name('@', &module.globals[id].name),
    }
}

fn name(sigil: char, name: &str) -> impl Display {
    from_fn(move |f| match name.bytes().all(is_name_byte) {
        true => write!(f, "{sigil}{name}"),
        false => write!(f, "{sigil}{}", quoted(name.as_bytes())),
    })
}

fn quoted(bytes: &[u8]) -> impl Display {
    from_fn(move |f| {
        f.write_str("\"")?;
        for &byte in bytes {
            match byte {
                b' '..=b'~' if !b"\"\\;".contains(&byte) => fmt::Write::write_char(f, byte.into())?,
                _ => write!(f, "\\{byte:02x}")?,
            }
        }
        f.write_str("\"")
    })
}

fn signed(offset: i32) -> impl Display {
    from_fn(move |f| if offset == 0 { Ok(()) } else { write!(f, "{offset:+}") })
}

fn commas(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn word_if(condition: bool, word: &str) -> &str {
    if condition { word } else { "" }
}
