//! Lays finished x86-64 code out again, doing three things that Cranelift does not.
//!
//! - A jump takes its short form where that reaches.
//! - A test for overflow branches on the flag, and not on a copy of it in a register.
//! - A small loop is moved along if it will then lie in fewer cache lines.
//!
//! The code is cut into pieces, of which only those that hold a distance within the function are understood. Cranelift
//! puts nothing but jump tables among the instructions; its constants and traps follow them.

use std::ops::Range;

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{InstDecoder, Instruction, Opcode, Operand, RegSpec};

use crate::code::Code;

const CACHE_LINE: u32 = 64;
/// A longer loop gains too little from being moved.
const SMALL_LOOP: u32 = 4 * CACHE_LINE;
/// The padding is executed each time the loop is entered.
const MOST_PADDING: u32 = 44;

/// The no-operations of one to eight bytes that the processors' makers recommend.
const NOPS: [&[u8]; 8] = [
    b"\x90",
    b"\x66\x90",
    b"\x0f\x1f\0",
    b"\x0f\x1f\x40\0",
    b"\x0f\x1f\x44\0\0",
    b"\x66\x0f\x1f\x44\0\0",
    b"\x0f\x1f\x80\0\0\0\0",
    b"\x0f\x1f\x84\0\0\0\0\0",
];

/// The low four bits of a conditional jump's operation code.
type Condition = u8;
const OVERFLOW: Condition = 0;
const NO_OVERFLOW: Condition = 1;
const ZERO: Condition = 4;
const NOT_ZERO: Condition = 5;

struct Piece {
    /// Where it was. Targets are also offsets in the old code.
    old: Range<u32>,
    kind: Kind,
    /// If it heads a small loop, the piece that jumps back.
    loop_end: Option<usize>,
    /// Where it will be.
    offset: u32,
}

#[derive(Clone, Copy)]
enum Kind {
    Plain,
    Jump {
        condition: Option<Condition>,
        target: u32,
        short: bool,
    },
    /// An instruction whose four bytes at `field` hold the distance from its end to `target`.
    Relative {
        field: u32,
        target: u32,
    },
    /// An entry of a jump table: the distance from `table` to `target`.
    Entry {
        table: u32,
        target: u32,
    },
    /// The constants and traps, which keep their alignment.
    Tail,
}

impl Piece {
    fn new(old: Range<u32>, kind: Kind) -> Piece {
        Piece { old, kind, loop_end: None, offset: 0 }
    }

    fn size(&self) -> u32 {
        match self.kind {
            Kind::Jump { short: true, .. } => 2,
            Kind::Jump { condition: None, .. } => 5,
            Kind::Jump { .. } => 6,
            _ => self.old.len() as u32,
        }
    }
}

/// `run_ends` are the offsets, in order, at which Cranelift's runs of instructions end; a jump table ends a run. Code
/// that is not as expected is left as it is.
pub fn tighten(code: &mut Code, run_ends: &[u32]) {
    let Some(mut pieces) = cut(code, run_ends) else { return };
    let has_loops = find_loops(&mut pieces);
    place(&mut pieces, code.align);
    while lengthen_jumps(&mut pieces) {
        place(&mut pieces, code.align);
    }

    code.bytes = join(&pieces, &code.bytes);
    code.align = code.align.max(if has_loops { CACHE_LINE } else { 1 });
    let starts = code.references.iter_mut().map(|reference| &mut reference.offset);
    for offset in starts.chain(code.lines.iter_mut().map(|line| &mut line.offset)) {
        *offset = moved(&pieces, *offset);
    }
    let ends = code.prologue.saves.iter_mut().map(|save| &mut save.offset);
    for offset in ends.chain(code.handlers.iter_mut().map(|handler| &mut handler.return_offset)) {
        *offset = moved(&pieces, *offset - 1) + 1;
    }
    for handler in &mut code.handlers {
        handler.handler_offset = moved(&pieces, handler.handler_offset);
    }
}

fn cut(code: &Code, run_ends: &[u32]) -> Option<Vec<Piece>> {
    let (decoder, end) = (InstDecoder::default(), *run_ends.last()?);
    let mut references = code.references.iter().peekable();
    let (mut pieces, mut at) = (Vec::new(), 0);
    while at < end {
        let instruction = decoder.decode_slice(&code.bytes[at as usize..end as usize]).ok()?;
        let next = at + instruction.len().to_const() as u32;
        let for_the_linker = references.next_if(|reference| reference.offset < next).is_some();
        let bytes = &code.bytes[at as usize..next as usize];
        let kind = if for_the_linker { Kind::Plain } else { classify(&instruction, bytes, next)? };
        pieces.push(Piece::new(at..next, kind));
        fuse_overflow_test(&mut pieces, &code.bytes);
        at = next;
        if instruction.opcode() == Opcode::JMP && matches!(kind, Kind::Plain) {
            let (table, table_end) = (at, run_ends[run_ends.partition_point(|&end| end < at)]);
            for entry in code.bytes[table as usize..table_end as usize].as_chunks().0 {
                let target = table.wrapping_add(u32::from_le_bytes(*entry));
                pieces.push(Piece::new(at..at + 4, Kind::Entry { table, target }));
                at += 4;
            }
        }
    }
    pieces.push(Piece::new(end..code.size(), Kind::Tail));
    let lands_well = |piece: &Piece| match piece.kind {
        Kind::Plain | Kind::Tail => true,
        Kind::Jump { target, .. } | Kind::Relative { target, .. } | Kind::Entry { target, .. } => {
            (end..code.size()).contains(&target) || pieces[index_of(&pieces, target)].old.start == target
        }
    };
    pieces.iter().all(lands_well).then_some(pieces)
}

fn classify(instruction: &Instruction, bytes: &[u8], next: u32) -> Option<Kind> {
    let jump = |condition, distance| {
        Some(Kind::Jump { condition, target: next.wrapping_add_signed(distance), short: true })
    };
    match *bytes {
        [0xe9, a, b, c, d] => return jump(None, i32::from_le_bytes([a, b, c, d])),
        [0x0f, code @ 0x80..=0x8f, a, b, c, d] => {
            return jump(Some(code & 15), i32::from_le_bytes([a, b, c, d]));
        }
        [0xeb | 0x70..=0x7f, _] | [0xe8, ..] => return None,
        _ => {}
    }
    let distance = (0..instruction.operand_count()).find_map(|n| match instruction.operand(n) {
        Operand::Disp { base: RegSpec::RIP, disp } => Some(disp),
        Operand::MemDeref { base: RegSpec::RIP } => Some(0),
        _ => None,
    });
    let Some(distance) = distance else { return Some(Kind::Plain) };
    // The distance follows the byte that says that there is one.
    let before =
        bytes.windows(5).position(|five| five[0] & 0xc7 == 5 && five[1..] == distance.to_le_bytes())?;
    Some(Kind::Relative { field: before as u32 + 1, target: next.wrapping_add_signed(distance) })
}

/// Turns a final `seto r; test r, r; jnz` into `jo`. Nothing else reads the register: the translation branches once
/// on each overflow flag, and Cranelift is not asked to merge operations.
fn fuse_overflow_test(pieces: &mut Vec<Piece>, bytes: &[u8]) {
    let [.., set, test, jump] = &pieces[..] else { return };
    let Kind::Jump { condition: Some(condition @ (ZERO | NOT_ZERO)), target, short } = jump.kind else {
        return;
    };
    let [set_bytes, test_bytes] =
        [set, test].map(|piece| &bytes[piece.old.start as usize..piece.old.end as usize]);
    let (prefix, number) = match *set_bytes {
        [0x0f, 0x90, operand @ 0xc0..=0xc7] => (None, operand & 7),
        [prefix @ (0x40 | 0x41), 0x0f, 0x90, operand @ 0xc0..=0xc7] => {
            (Some(prefix | (prefix & 1) << 2), operand & 7)
        }
        _ => return,
    };
    if prefix.into_iter().chain([0x84, 0xc0 | number << 3 | number]).eq(test_bytes.iter().copied()) {
        let condition = Some(if condition == NOT_ZERO { OVERFLOW } else { NO_OVERFLOW });
        let fused = Piece::new(set.old.start..jump.old.end, Kind::Jump { condition, target, short });
        pieces.truncate(pieces.len() - 3);
        pieces.push(fused);
    }
}

/// Marks the small loops that hold no other, and says whether there are any.
fn find_loops(pieces: &mut [Piece]) -> bool {
    let mut previous_end = None;
    for end in 0..pieces.len() {
        let (Kind::Jump { target, .. }, here) = (pieces[end].kind, pieces[end].old.start) else { continue };
        if here.checked_sub(target).is_some_and(|size| size <= SMALL_LOOP) {
            let head = index_of(pieces, target);
            if previous_end < Some(head) || pieces[head].loop_end.is_some() {
                pieces[head].loop_end = Some(end);
                previous_end = Some(end);
            }
        }
    }
    previous_end.is_some()
}

fn place(pieces: &mut [Piece], tail_align: u32) {
    let mut offset: u32 = 0;
    for index in 0..pieces.len() {
        if let Some(end) = pieces[index].loop_end {
            let size: u32 = pieces[index..=end].iter().map(Piece::size).sum();
            let spills_over = (offset % CACHE_LINE + size).div_ceil(CACHE_LINE) > size.div_ceil(CACHE_LINE);
            if spills_over && offset.next_multiple_of(CACHE_LINE) - offset <= MOST_PADDING {
                offset = offset.next_multiple_of(CACHE_LINE);
            }
        }
        let piece = &mut pieces[index];
        if matches!(piece.kind, Kind::Tail) && !piece.old.is_empty() {
            offset += piece.old.start.wrapping_sub(offset) % tail_align;
        }
        piece.offset = offset;
        offset += piece.size();
    }
}

/// Says whether any short jump did not reach. A jump is never shortened again, so the layout settles.
fn lengthen_jumps(pieces: &mut [Piece]) -> bool {
    let mut changed = false;
    for index in 0..pieces.len() {
        if let Kind::Jump { condition, target, short: true } = pieces[index].kind
            && i8::try_from(moved(pieces, target).wrapping_sub(pieces[index].offset + 2) as i32).is_err()
        {
            pieces[index].kind = Kind::Jump { condition, target, short: false };
            changed = true;
        }
    }
    changed
}

fn join(pieces: &[Piece], old: &[u8]) -> Vec<u8> {
    let mut new = Vec::with_capacity(old.len());
    for piece in pieces {
        while let gap @ 1.. = piece.offset as usize - new.len() {
            new.extend(NOPS[gap.min(NOPS.len()) - 1]);
        }
        let bytes = &old[piece.old.start as usize..piece.old.end as usize];
        let distance = |from: u32, target| moved(pieces, target).wrapping_sub(from).to_le_bytes();
        let end = piece.offset + piece.size();
        match piece.kind {
            Kind::Plain | Kind::Tail => new.extend(bytes),
            Kind::Jump { condition, target, short } => {
                match (condition, short) {
                    (None, true) => new.push(0xeb),
                    (None, false) => new.push(0xe9),
                    (Some(condition), true) => new.push(0x70 | condition),
                    (Some(condition), false) => new.extend([0x0f, 0x80 | condition]),
                }
                new.extend(&distance(end, target)[..if short { 1 } else { 4 }]);
            }
            Kind::Relative { field, target } => {
                new.extend(bytes);
                new[(piece.offset + field) as usize..][..4].copy_from_slice(&distance(end, target));
            }
            Kind::Entry { table, target } => new.extend(distance(moved(pieces, table), target)),
        }
    }
    new
}

/// The piece that held an old offset.
fn index_of(pieces: &[Piece], old: u32) -> usize {
    pieces.partition_point(|piece| piece.old.start <= old) - 1
}

/// The new offset for an old one.
fn moved(pieces: &[Piece], old: u32) -> u32 {
    let piece = &pieces[index_of(pieces, old)];
    piece.offset + if let Kind::Jump { .. } = piece.kind { 0 } else { old - piece.old.start }
}
