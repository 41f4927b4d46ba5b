//! Constant data: layouts, classes with their virtual tables, strings, procedures and thunks.

use oldiron_ir::{self as ir, GlobalId, Relocation, Symbol};

use super::goto::label_number;
use super::unit::{Data, Job, Unit};
use crate::tree::{
    Basic, ClassId, ExprKind, FrameId, FrameKind, Match, Qualification, ThunkId, Type, VirtualId,
};

/// The words that `docs/heap.md` gives a layout.
const LAYOUT_SIZE: usize = 16;

/// What follows the layout of a class.
pub mod class {
    pub const NUMBER: i32 = 16;
    /// The offset of the component in an object, or 0.
    pub const CONTROL: i32 = 20;
    pub const TABLE: i32 = 24;
}

pub mod procedure {
    /// The `type_code` of the result.
    pub const TYPE: i32 = 0;
    /// Checking entries, which do and do not give the result.
    pub const CALL: i32 = 8;
    pub const RUN: i32 = 16;
}

pub mod thunk {
    /// The `type_code` of the value, or 0 if it has none.
    pub const TYPE: i32 = 0;
    /// The `entity_code`, or 0 for an expression that is not a variable.
    pub const ENTITY_TYPE: i32 = 4;
    /// The range of class numbers of a reference's qualification.
    pub const FIRST_CLASS: i32 = 8;
    pub const CLASS_COUNT: i32 = 12;
    pub const VALUE: i32 = 16;
    pub const ENTITY: i32 = 24;
}

/// The two entries that a virtual has in a table. Either is 0 if there is no match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    /// That of a procedure, for a caller that knows its heading, or that of a switch.
    Code = 0,
    /// A procedure's descriptor, or a label's number.
    Word = 8,
}

const ENTRY_SIZE: i32 = 16;

/// The numbers come first, in the order of their widths.
pub const NUMBERS: [Basic; 4] = [Basic::Short, Basic::Integer, Basic::Real, Basic::LongReal];

pub fn type_code(ty: Option<Basic>) -> i32 {
    match ty {
        None => 0,
        Some(Basic::Short) => 1,
        Some(Basic::Integer) => 2,
        Some(Basic::Real) => 3,
        Some(Basic::LongReal) => 4,
        Some(Basic::Boolean) => 5,
        Some(Basic::Character) => 6,
        Some(Basic::Text) => 7,
        Some(Basic::Ref(_)) => 8,
    }
}

pub fn entity_code(ty: Type) -> i32 {
    match ty {
        Type::Void => 0,
        Type::Simple(ty) => type_code(Some(ty)),
        Type::Array(ty) => 16 + type_code(Some(ty)),
        Type::Procedure(ty) => 32 + type_code(ty),
        Type::Label => 48,
        Type::Switch => 64,
    }
}

impl Unit<'_> {
    fn put(&mut self, global: GlobalId, offset: i32, bytes: &[u8]) {
        let (global, end) = (&mut self.module.globals[global], offset as usize + bytes.len());
        let contents = global.contents.get_or_insert_default();
        contents.resize(end.max(contents.len()), 0);
        contents[offset as usize..end].copy_from_slice(bytes);
        (global.size, global.constant) = (global.size.max(end as u32), true);
    }

    fn put_word(&mut self, global: GlobalId, offset: i32, word: i32) {
        self.put(global, offset, &word.to_le_bytes());
    }

    fn put_code(&mut self, global: GlobalId, offset: i32, job: Job) {
        let target = Symbol::Function(self.function(job));
        self.put(global, offset, &[0; 8]);
        self.module.globals[global].relocations.push(Relocation { offset: offset as u32, target });
    }

    fn put_address(&mut self, global: GlobalId, offset: i32, target: GlobalId) {
        self.put_word(global, offset, 0);
        self.module.globals[global]
            .relocations
            .push(Relocation { offset: offset as u32, target: Symbol::Global(target) });
    }

    pub fn describe(&mut self, data: Data, global: GlobalId) {
        match data {
            Data::Frame(frame) => self.describe_frame(frame, global),
            Data::Elements(start, size) => {
                self.put_word(global, 8, start);
                self.put_word(global, 12, size);
            }
            Data::Text(text) => {
                let (bytes, layout) = (&self.program.texts[text], self.global(Data::ConstantText));
                let size = (super::text::CHARACTERS as usize + bytes.len()).next_multiple_of(8);
                self.put(global, 0, &vec![0; size]);
                self.put_address(global, 0, layout);
                self.put_word(global, 4, size as i32 / 8);
                self.put_word(global, super::text::FRAME_LENGTH, bytes.len() as i32);
                self.put(global, super::text::CHARACTERS, bytes);
            }
            Data::Procedure(proc) => {
                let result = self.program.result_type(proc);
                self.put_word(global, procedure::TYPE, type_code(result));
                self.put_code(global, procedure::CALL, Job::Checking(proc, result.is_some()));
                self.put_code(global, procedure::RUN, Job::Checking(proc, false));
            }
            Data::Thunk(Some(thunk)) => self.describe_thunk(thunk, global),
            _ => self.put(global, 0, &[0; LAYOUT_SIZE]),
        }
    }

    fn describe_frame(&mut self, frame: FrameId, global: GlobalId) {
        let layout = self.layout(frame).clone();
        self.put(global, 0, &[0; LAYOUT_SIZE]);
        if !layout.references.is_empty() {
            let name = format!("{}.references", self.module.globals[global].name);
            let list = self.module.globals.push(ir::Global::zeroed(&name, 0, 4));
            self.put(
                list,
                0,
                &layout.references.iter().flat_map(|offset| offset.to_le_bytes()).collect::<Vec<_>>(),
            );
            self.put_word(global, 0, layout.references.len() as i32);
            self.put_address(global, 4, list);
        }
        if let FrameKind::Object(id) | FrameKind::StaticObject(id) = self.program.frames[frame].kind {
            self.put_word(global, class::NUMBER, self.numbers[id].0);
            self.put_word(global, class::CONTROL, layout.control.unwrap_or(0));
            self.put(
                global,
                class::TABLE,
                &vec![0; ENTRY_SIZE as usize * self.program.classes[id].matches.len()],
            );
            self.instantiated.push(id);
        }
    }

    /// The type that an actual parameter has if a simple formal evaluates it. A procedure is then called.
    pub fn value_type(&self, thunk: ThunkId) -> Option<Basic> {
        let actual = &self.program.thunks[thunk].actual;
        match (actual.ty, &actual.kind) {
            (_, ExprKind::Procedure(proc, _)) if !self.program.procs[*proc].params.is_empty() => None,
            (Type::Simple(ty) | Type::Procedure(Some(ty)), _) => Some(ty.widened()),
            _ => None,
        }
    }

    fn describe_thunk(&mut self, id: ThunkId, global: GlobalId) {
        let actual = &self.program.thunks[id].actual;
        let entity = match (&actual.kind, actual.ty) {
            (ExprKind::Load(place), _) => place.ty,
            (_, Type::Simple(_)) => Type::Void,
            (_, other) => other,
        };
        self.put_word(global, thunk::TYPE, type_code(self.value_type(id)));
        self.put_word(global, thunk::ENTITY_TYPE, entity_code(entity));
        let (first, count) = match entity {
            Type::Simple(Basic::Ref(Qualification::Class(class)))
            | Type::Array(Basic::Ref(Qualification::Class(class))) => self.numbers[class],
            _ => (0, i32::MAX),
        };
        self.put_word(global, thunk::FIRST_CLASS, first);
        self.put_word(global, thunk::CLASS_COUNT, count);
        if self.value_type(id).is_some() {
            self.put_code(global, thunk::VALUE, Job::Value(id));
        }
        // A text that is not a variable is given a place, since its attributes need one.
        let has_place = entity != Type::Void || actual.ty == Type::Simple(Basic::Text);
        self.put_code(global, thunk::ENTITY, if has_place { Job::Entity(id) } else { Job::NoPlace });
    }

    /// The offset of an entry in the descriptors of classes. Only those that are asked for are filled in.
    pub fn entry(&mut self, id: VirtualId, entry: Entry) -> i32 {
        if !self.entries.contains(&(id, entry)) {
            self.entries.push((id, entry));
        }
        class::TABLE + ENTRY_SIZE * self.program.virtuals[id].index as i32 + entry as i32
    }

    /// Whether there was anything new to fill in.
    pub fn fill_virtual_tables(&mut self) -> bool {
        let now = (self.instantiated.len(), self.entries.len());
        let before = std::mem::replace(&mut self.filled, now);
        for at in 0..now.0 {
            for entry in if at < before.0 { before.1 } else { 0 }..now.1 {
                self.fill(self.instantiated[at], self.entries[entry]);
            }
        }
        before != now
    }

    fn fill(&mut self, class: ClassId, (id, entry): (VirtualId, Entry)) {
        let data = &self.program.classes[class];
        let Some(&(_, Some(found))) =
            data.matches.get(self.program.virtuals[id].index).filter(|&&(own, _)| own == id)
        else {
            return;
        };
        let (global, offset) = (self.global(Data::Frame(data.frame)), self.entry(id, entry));
        match (found, entry) {
            (Match::Proc(proc), Entry::Code) => self.put_code(global, offset, Job::Procedure(proc)),
            (Match::Proc(proc), Entry::Word) => {
                let descriptor = self.global(Data::Procedure(proc));
                self.put_address(global, offset, descriptor);
            }
            (Match::Var(var), _) => self.put_word(global, offset, self.offsets[var]),
            (Match::Label(label), _) => self.put_word(global, offset, label_number(label)),
            (Match::Switch(switch), _) => self.put_code(global, offset, Job::Switch(switch)),
        }
    }
}
