//! Translates a body to Cranelift's IR.
//!
//! Both are SSA with block parameters, so values and blocks map one to one, and further blocks appear only
//! where a check branches. Every pointer is an `i64` here. One into the 32-bit space is the sign extension of its
//! form in store, so that an array's origin may lie below zero.

mod arithmetic;
mod branches;
mod calls;
mod division;
mod loops;
mod memory;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use oldiron_ir::{
    Block, Body, Cfg, Edge, FuncId, Function, GlobalId, InstData, Linkage, Module, Op, Pos, Space,
    Terminator, Type, Value, ValueDef,
};
use rustc_hash::FxHashMap;

use loops::Derived;

/// Something that code refers to by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Function(FuncId),
    Global(GlobalId),
    /// A routine of the run time that the module need not have declared.
    Runtime(&'static str),
}

impl Target {
    pub fn name(self, module: &Module) -> &str {
        match self {
            Target::Function(id) => &module.functions[id].name,
            Target::Global(id) => &module.globals[id].name,
            Target::Runtime(name) => name,
        }
    }

    /// Whether it may turn out to be absent, and so have the address 0.
    pub fn is_weak_import(self, module: &Module) -> bool {
        match self {
            Target::Function(id) => {
                matches!(module.functions[id], Function { linkage: Linkage::Weak, body: None, .. })
            }
            Target::Global(id) => {
                module.globals[id].linkage == Linkage::Weak && module.globals[id].contents.is_none()
            }
            Target::Runtime(_) => false,
        }
    }
}

/// What the numbers in the translated function stand for.
#[derive(Default)]
pub struct Translation {
    pub targets: PrimaryMap<clif::UserExternalNameRef, Target>,
    positions: Vec<Pos>,
}

impl Translation {
    pub fn pos(&self, location: clif::SourceLoc) -> Pos {
        self.positions[location.bits() as usize]
    }
}

/// Names a piece of IR that is not legal here.
pub struct Unsupported(pub String);

type Result<T> = std::result::Result<T, Unsupported>;

const UNREACHABLE: clif::TrapCode = clif::TrapCode::unwrap_user(1);

/// Fills `func`, which must be empty.
pub fn translate(
    module: &Module,
    function: &Function,
    body: &Body,
    func: &mut clif::Function,
) -> Result<Translation> {
    if function.parent.is_some() {
        return Err(Unsupported("nested functions".into()));
    }
    func.signature = calls::signature(&function.signature)?;
    let cfg = Cfg::of(body);
    let mut translator = Translator {
        module,
        body,
        cfg: &cfg,
        public: function.linkage != Linkage::Private,
        nesting: loops::nesting(body, &cfg),
        block: None,
        terminators: SecondaryMap::new(),
        defined_in: SecondaryMap::new(),
        derived: FxHashMap::default(),
        zero_extended: FxHashMap::default(),
        addresses: SecondaryMap::new(),
        cursor: FuncCursor::new(func),
        blocks: SecondaryMap::new(),
        values: SecondaryMap::with_capacity(body.values.len()),
        names: FxHashMap::default(),
        callees: FxHashMap::default(),
        symbols: FxHashMap::default(),
        handler: None,
        failures: Vec::new(),
        translation: Translation::default(),
    };
    translator.declare_blocks()?;
    for &block in cfg.blocks() {
        translator.block(block)?;
    }
    translator.failure_blocks()?;
    Ok(translator.translation)
}

/// The first position outward from `pos` that has a line: the run time's inlined code belongs to its caller.
pub fn visible(body: &Body, mut pos: Pos) -> Option<Pos> {
    while !pos.is_known() {
        pos = body.inlined[pos.inlined?].pos;
    }
    Some(Pos { column: 0, ..pos })
}

fn register_type(ty: Type) -> Result<clif::Type> {
    Ok(match ty {
        Type::Bool | Type::I8 => types::I8,
        Type::I16 => types::I16,
        Type::I32 => types::I32,
        Type::I64 | Type::Code | Type::Ptr(Space::DATA | Space::HOST) => types::I64,
        Type::F32 => types::F32,
        Type::F64 => types::F64,
        _ => return Err(Unsupported(format!("the type {ty:?}"))),
    })
}

struct Translator<'a> {
    module: &'a Module,
    body: &'a Body,
    cfg: &'a Cfg,
    /// Whether C may be the caller.
    public: bool,
    nesting: SecondaryMap<Block, loops::Nesting>,
    /// The block that is being translated. There is none while the cursor is off its straight path.
    block: Option<Block>,
    terminators: SecondaryMap<Block, PackedOption<clif::Inst>>,
    defined_in: SecondaryMap<Value, Option<Block>>,
    derived: FxHashMap<(Derived, Block), clif::Value>,
    /// Each byte that was loaded, as the `i32` that the load made of it.
    zero_extended: FxHashMap<clif::Value, clif::Value>,
    /// The result of each `Element`, as a register and a constant that an instruction can add for nothing.
    addresses: SecondaryMap<Value, Option<(clif::Value, i32)>>,
    cursor: FuncCursor<'a>,
    blocks: SecondaryMap<Block, PackedOption<clif::Block>>,
    values: SecondaryMap<Value, PackedOption<clif::Value>>,
    names: FxHashMap<Target, clif::UserExternalNameRef>,
    callees: FxHashMap<Target, clif::FuncRef>,
    symbols: FxHashMap<Target, clif::GlobalValue>,
    /// Where the current instruction goes if it raises.
    handler: Option<&'a Edge>,
    failures: Vec<calls::Failure<'a>>,
    translation: Translation,
}

impl<'a> Translator<'a> {
    fn ins(&mut self) -> impl InstBuilder<'_> {
        self.cursor.ins()
    }

    fn declare_blocks(&mut self) -> Result<()> {
        let cfg = self.cfg;
        for &block in cfg.blocks() {
            let made = self.new_block();
            self.blocks[block] = made.into();
            for &param in &self.body.blocks[block].params {
                let ty = register_type(self.body.ty(param))?;
                self.values[param] = self.cursor.func.dfg.append_block_param(made, ty).into();
                self.defined_in[param] = Some(block);
            }
        }
        let mut cold: SecondaryMap<Block, bool> = SecondaryMap::new();
        for &block in cfg.blocks()[1..].iter().rev() {
            let data = &self.body.blocks[block];
            cold[block] = data.insts.iter().any(|&inst| self.is_rare(self.body.insts[inst].op))
                || match &data.terminator {
                    Terminator::Return(_) => false,
                    other => other.edges().iter().all(|edge| cold[edge.block]),
                };
            if cold[block] {
                self.cursor.func.layout.set_cold(self.blocks[block].unwrap());
            }
        }
        Ok(())
    }

    fn is_rare(&self, op: Op) -> bool {
        let Op::Call(callee) = op else { return false };
        let attributes = self.module.functions[callee].attributes;
        attributes.no_return || attributes.cold
    }

    fn new_block(&mut self) -> clif::Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.append_block(block);
        block
    }

    fn new_cold_block(&mut self) -> clif::Block {
        let block = self.new_block();
        self.cursor.func.layout.set_cold(block);
        block
    }

    /// A block that carries on from the current one, and is as cold.
    fn continuation(&mut self) -> clif::Block {
        let cold = self.cursor.current_block().is_some_and(|block| self.cursor.func.layout.is_cold(block));
        if cold { self.new_cold_block() } else { self.new_block() }
    }

    fn block(&mut self, block: Block) -> Result<()> {
        let body = self.body;
        let data = &body.blocks[block];
        self.block = Some(block);
        self.cursor.goto_bottom(self.blocks[block].unwrap());
        self.handler =
            if let Terminator::Try([_, handler]) = &data.terminator { Some(handler) } else { None };
        for inst in loops::with_steps_last(body, block) {
            self.locate(inst.pos);
            let result = self.inst(inst)?;
            if let Some(value) = inst.result {
                self.values[value] = result.into();
                self.defined_in[value] = Some(block);
            }
        }
        self.locate(data.pos);
        self.terminator(block, &data.terminator)?;
        let last = self.cursor.current_block().and_then(|last| self.cursor.func.layout.last_inst(last));
        (self.terminators[block], self.block) = (last.into(), None);
        Ok(())
    }

    fn locate(&mut self, pos: Pos) {
        // Cranelift keeps locations relative to the first it is given, and loses them all if that is unknown.
        self.cursor.func.params.ensure_base_srcloc(clif::SourceLoc::new(0));
        let positions = &mut self.translation.positions;
        self.cursor.set_srcloc(visible(self.body, pos).map_or_else(clif::SourceLoc::default, |pos| {
            if positions.last() != Some(&pos) {
                positions.push(pos);
            }
            clif::SourceLoc::new(positions.len() as u32 - 1)
        }));
    }

    fn inst(&mut self, inst: &InstData) -> Result<Option<clif::Value>> {
        let result = inst.result.map(|value| self.body.ty(value));
        result.map(register_type).transpose()?;
        let value = match (inst.op, &inst.args[..], result) {
            (Op::Unary(op), &[x], _) => self.unary(op, x)?,
            (Op::Binary(op), &[a, b], _) => self.binary(op, a, b)?,
            (Op::Checked(op, fault), &[a, b], _) => self.checked(op, a, b, fault)?,
            (Op::Compare(cond), &[a, b], _) => self.compare(cond, a, b)?,
            (Op::Convert(conversion), &[x], Some(to)) => self.convert(conversion, x, to)?,
            (Op::Select, &[condition, a, b], _) => {
                let [condition, a, b] = self.values([condition, a, b])?;
                self.ins().select(condition, a, b)
            }
            (Op::Element { scale, offset }, &[base, ref index @ ..], Some(_)) => {
                let address = self.element(base, index.first().copied(), scale, offset)?;
                self.addresses[inst.result.expect("it has a type")] = Some(address);
                self.sum(address)
            }
            (Op::Load(access), &[base], Some(ty)) => self.load(ty, base, access.offset)?,
            (Op::CompareUnits, &[a, b, count], _) => self.compare_units(a, b, count)?,
            (Op::Call(callee), args, _) => return self.call(callee, args),
            (Op::CallIndirect, &[code, ref args @ ..], _) => return self.call_indirect(code, args, result),
            (op, args, _) => return self.effect(op, args).map(|()| None),
        };
        Ok(Some(value))
    }

    fn effect(&mut self, op: Op, args: &[Value]) -> Result<()> {
        match (op, args) {
            (Op::Store(access), &[base, value]) => self.store(base, access.offset, value),
            (Op::Move, &[to, from, count]) => self.move_units(to, from, count),
            (Op::Fill, &[to, byte, count]) => self.fill(to, byte, count),
            (Op::Check(fault), &[condition, info]) => {
                let condition = self.value(condition)?;
                self.fail_unless(condition, fault, Some(info));
                Ok(())
            }
            (Op::CheckRange(fault), &[x, low, high]) => self.check_range(x, low, high, fault),
            _ => Err(Unsupported(format!("the operation {op:?}"))),
        }
    }

    fn terminator(&mut self, block: Block, terminator: &Terminator) -> Result<()> {
        match terminator {
            // The instruction of a `Try` has already made its way to the handler.
            Terminator::Jump(edge) | Terminator::Try([edge, _]) => {
                let (block, args) = self.edge(edge)?;
                self.ins().jump(block, &args);
            }
            Terminator::Branch(condition, edges) => self.branch(block, *condition, edges)?,
            Terminator::Switch(index, edges) => {
                let index = self.value(*index)?;
                let calls = edges.iter().map(|edge| self.block_call(edge)).collect::<Result<Vec<_>>>()?;
                let (&default, cases) =
                    calls.split_last().ok_or_else(|| Unsupported("a switch with no edges".into()))?;
                let table = self.cursor.func.create_jump_table(clif::JumpTableData::new(default, cases));
                self.ins().br_table(index, table);
            }
            Terminator::Return(value) => {
                let value = value.map(|value| self.value(value)).transpose()?;
                self.ins().return_(value.as_slice());
            }
            Terminator::Unreachable => {
                self.ins().trap(UNREACHABLE);
            }
        }
        Ok(())
    }

    fn edge(&mut self, edge: &Edge) -> Result<(clif::Block, Vec<clif::BlockArg>)> {
        let args = edge.args.iter().map(|&arg| self.value(arg).map(clif::BlockArg::Value));
        let args = args.collect::<Result<_>>()?;
        Ok((self.blocks[edge.block].unwrap(), args))
    }

    fn block_call(&mut self, edge: &Edge) -> Result<clif::BlockCall> {
        let (block, args) = self.edge(edge)?;
        Ok(self.cursor.func.dfg.block_call(block, &args))
    }

    /// An integer constant is made afresh at each use, where it usually becomes part of an instruction.
    fn value(&mut self, value: Value) -> Result<clif::Value> {
        let (ty, loaded) = (self.body.ty(value), Derived::Loaded(value));
        Ok(match self.body.def(value) {
            ValueDef::Param(_) | ValueDef::Result(_) => self.values[value]
                .expand()
                .ok_or_else(|| Unsupported(format!("a use of {value} that comes before its definition")))?,
            ValueDef::Const(bits) => match ty {
                Type::F32 => {
                    self.derive(loaded, |this| Ok(this.ins().f32const(Ieee32::with_bits(bits as u32))))?
                }
                Type::F64 => self.derive(loaded, |this| Ok(this.ins().f64const(Ieee64::with_bits(bits))))?,
                Type::PTR => self.ins().iconst(types::I64, i64::from(bits as i32)),
                _ => self.int(register_type(ty)?, bits as i64),
            },
            ValueDef::Global(id) => self.derive(loaded, |this| Ok(this.address_of(Target::Global(id))))?,
            ValueDef::Function(id) => self.address_of(Target::Function(id)),
            ValueDef::Slot(_) => return Err(Unsupported("slots".into())),
        })
    }

    fn values<const N: usize>(&mut self, values: [Value; N]) -> Result<[clif::Value; N]> {
        let mut translated = [clif::Value::from_u32(0); N];
        for (place, value) in translated.iter_mut().zip(values) {
            *place = self.value(value)?;
        }
        Ok(translated)
    }

    /// The low-order bits of `number`.
    fn int(&mut self, ty: clif::Type, number: i64) -> clif::Value {
        self.ins().iconst(ty, number & (u64::MAX >> (64 - ty.bits())) as i64)
    }

    fn type_of(&self, value: clif::Value) -> clif::Type {
        self.cursor.func.dfg.value_type(value)
    }

    fn name(&mut self, target: Target) -> clif::ExternalName {
        let name = self.names.entry(target).or_insert_with(|| {
            let index = self.translation.targets.push(target).as_u32();
            self.cursor.func.declare_imported_user_function(clif::UserExternalName::new(0, index))
        });
        clif::ExternalName::User(*name)
    }

    fn address_of(&mut self, target: Target) -> clif::Value {
        let name = self.name(target);
        let symbol = *self.symbols.entry(target).or_insert_with(|| {
            // An address that is relative to the code could not be 0.
            let colocated = !target.is_weak_import(self.module);
            let symbol = clif::GlobalValueData::Symbol { name, offset: 0.into(), colocated, tls: false };
            self.cursor.func.create_global_value(symbol)
        });
        self.ins().symbol_value(types::I64, symbol)
    }
}
