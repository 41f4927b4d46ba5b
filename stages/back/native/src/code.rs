//! One function's machine code, and what the tables need to know about it.

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, Context, FinalizedMachExceptionHandler, FinalizedRelocTarget};
use oldiron_ir::{Body, FuncId, Module, Pos};

use crate::tighten::tighten;
use crate::translate::{Target, Translation, translate};
use crate::{Arch, Error, Options};

pub struct Code {
    pub id: FuncId,
    pub bytes: Vec<u8>,
    pub align: u32,
    pub references: Vec<Reference>,
    /// In order of offset. It is empty if the function has no source.
    pub lines: Vec<Line>,
    /// In order of return offset.
    pub handlers: Vec<Handler>,
    pub prologue: Prologue,
}

pub struct Reference {
    pub offset: u32,
    pub kind: Reloc,
    pub target: Target,
    pub addend: i64,
}

/// The code from `offset` up to the next line's came from `pos`, which is known.
#[derive(Clone, Copy)]
pub struct Line {
    pub offset: u32,
    pub pos: Pos,
}

/// Where to go on if the call that returns to `return_offset` unwinds.
pub struct Handler {
    pub return_offset: u32,
    pub handler_offset: u32,
    /// The distance from the frame pointer down to the stack pointer.
    pub frame_size: u32,
}

#[derive(Default)]
pub struct Prologue {
    /// The offset from which the return address and the caller's frame pointer are on top of the stack.
    pub pushed: u32,
    /// The offset from which the frame pointer points to them.
    pub framed: u32,
    pub saves: Vec<Save>,
}

impl Prologue {
    /// The offset from which every register that is saved is in the frame.
    pub fn end(&self) -> u32 {
        self.saves.last().map_or(0, |save| save.offset)
    }
}

/// A register of the caller's that is kept in the frame.
pub struct Save {
    /// Its DWARF number.
    pub register: u16,
    /// How far below the frame pointer it lies.
    pub depth: u32,
    /// The offset from which it is there.
    pub offset: u32,
}

impl Code {
    /// Compiles a function. The context only lends its buffers.
    pub fn of(
        module: &Module,
        id: FuncId,
        body: &Body,
        isa: &dyn TargetIsa,
        options: &Options,
        context: &mut Context,
    ) -> Result<Code, Error> {
        let function = &module.functions[id];
        let failed = |reason: String| Error::Codegen { symbol: function.name.clone(), reason };
        context.clear();
        let translation = translate(module, function, body, &mut context.func)
            .map_err(|what| Error::Unsupported { symbol: function.name.clone(), what: what.0 })?;
        let compiled = context
            .compile(isa, &mut ControlPlane::default())
            .map_err(|error| failed(format!("{:?}", error.inner)))?;
        let mut code = Code {
            id,
            bytes: compiled.code_buffer().to_vec(),
            align: compiled.buffer.alignment.max(isa.function_alignment().preferred),
            references: references(compiled, &translation).map_err(failed)?,
            lines: lines(compiled, &translation, function.pos),
            handlers: handlers(compiled),
            prologue: prologue(compiled, isa),
        };
        if options.optimize && options.arch == Arch::X86_64 {
            let run_ends: Vec<_> = compiled.buffer.get_srclocs_sorted().iter().map(|run| run.end).collect();
            tighten(&mut code, &run_ends);
        }
        Ok(code)
    }

    pub fn size(&self) -> u32 {
        self.bytes.len() as u32
    }
}

fn references(compiled: &CompiledCode, translation: &Translation) -> Result<Vec<Reference>, String> {
    let relocs = compiled.buffer.relocs().iter();
    relocs
        .map(|reloc| match reloc.target {
            FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => Ok(Reference {
                offset: reloc.offset,
                kind: reloc.kind,
                target: translation.targets[name],
                addend: reloc.addend,
            }),
            ref other => Err(format!("it would need {}", other.display(None))),
        })
        .collect()
}

/// Code with no position of its own, such as a spill, counts as part of what comes before it.
fn lines(compiled: &CompiledCode, translation: &Translation, heading: Pos) -> Vec<Line> {
    let located = compiled.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
    let body = located.map(|range| Line { offset: range.start, pos: translation.pos(range.loc) });
    let heading = heading.is_known().then_some(Line { offset: 0, pos: heading });
    let mut lines: Vec<Line> = heading.into_iter().chain(body).collect();
    // The heading's row stays apart, since debuggers take the second row for the end of the prologue.
    lines.dedup_by(|line, previous| line.pos == previous.pos && previous.offset != 0);
    lines
}

fn handlers(compiled: &CompiledCode) -> Vec<Handler> {
    let sites = compiled.buffer.call_sites();
    sites
        .filter_map(|site| match (site.exception_handlers, site.frame_offset) {
            (&[FinalizedMachExceptionHandler::Default(handler_offset)], Some(frame_size)) => {
                Some(Handler { return_offset: site.ret_addr, handler_offset, frame_size })
            }
            _ => None,
        })
        .collect()
}

fn prologue(compiled: &CompiledCode, isa: &dyn TargetIsa) -> Prologue {
    let mut prologue = Prologue::default();
    let mut area_depth = 0;
    for (offset, step) in &compiled.buffer.unwind_info {
        match *step {
            UnwindInst::PushFrameRegs { .. } => prologue.pushed = *offset,
            UnwindInst::DefineNewFrame { offset_downward_to_clobbers, .. } => {
                prologue.framed = *offset;
                area_depth = offset_downward_to_clobbers;
            }
            UnwindInst::SaveReg { clobber_offset, reg } => {
                let register =
                    isa.map_regalloc_reg_to_dwarf(reg.into()).expect("DWARF numbers every register");
                prologue.saves.push(Save { register, depth: area_depth - clobber_offset, offset: *offset });
            }
            _ => {}
        }
    }
    prologue
}
