//! Where things are in the object of a frame.

use cranelift_entity::SecondaryMap;
use oldiron_ir as ir;

use super::unit::Unit;
use crate::tree::{ClassId, Env, FrameId, FrameKind, Program};

/// The size of every object's header.
pub const HEADER: i32 = 8;

#[derive(Clone, Default)]
pub struct Layout {
    pub size: i32,
    pub references: Vec<i32>,
    /// The object of the enclosing frame, unless that is static.
    pub link: Option<i32>,
    /// The component, if the object is a coroutine.
    pub control: Option<i32>,
    pub has_variables: bool,
}

impl Layout {
    fn add(&mut self, parts: &[ir::Type]) -> i32 {
        let offset = (self.size as u32).next_multiple_of(parts[0].bytes()) as i32;
        self.size = offset + parts.iter().map(|part| part.bytes() as i32).sum::<i32>();
        self.references.extend((parts[0] == ir::Type::Ref).then_some(offset));
        offset
    }
}

impl Unit<'_> {
    pub fn layout(&mut self, frame: FrameId) -> &Layout {
        if self.layouts[frame].is_none() {
            self.layouts[frame] = Some(self.lay_out(frame));
        }
        self.layouts[frame].get_or_insert_default()
    }

    /// The offset of the component, if it is the same in every class that has one.
    pub fn common_control(&mut self) -> Option<i32> {
        let mut offsets = self.program.classes.values().filter_map(|class| self.layout(class.frame).control);
        let first = offsets.next()?;
        offsets.all(|offset| offset == first).then_some(first)
    }

    /// The attributes of a class follow those of its prefix. Only captured variables need a place at all, and of the
    /// static ones only those that are passed by name, since a name parameter stands for a part of an object.
    fn lay_out(&mut self, id: FrameId) -> Layout {
        let (program, frame) = (self.program, &self.program.frames[id]);
        let class = if let FrameKind::Object(class) | FrameKind::StaticObject(class) = frame.kind {
            Some(&program.classes[class])
        } else {
            None
        };
        let prefix = class.and_then(|class| class.prefix.as_ref());
        let mut layout = match prefix {
            Some(&(prefix, _)) => self.layout(program.classes[prefix].frame).clone(),
            None => Layout { size: HEADER, ..Layout::default() },
        };
        // A class that is declared beside its prefix has the same link.
        let shared = layout
            .link
            .take()
            .filter(|_| matches!(prefix, Some(&(_, Env::Frame(holder))) if holder == frame.parent));
        if shared.is_some() || !program.frames[frame.parent].is_static() {
            layout.link = Some(shared.unwrap_or_else(|| layout.add(&[ir::Type::Ref])));
        }
        if class.is_some_and(|class| class.detaches) && layout.control.is_none() {
            layout.control = Some(layout.add(&[ir::Type::Ref]));
        }
        let has_place = |&&var: &&_| {
            if id == FrameId::STATIC { program.vars[var].addressed } else { program.vars[var].captured }
        };
        let mut vars: Vec<_> =
            frame.vars.iter().filter(has_place).map(|&var| (var, self.var_parts(var))).collect();
        vars.sort_by_key(|(_, parts)| std::cmp::Reverse(parts[0].bytes()));
        for (var, parts) in vars {
            self.offsets[var] = layout.add(&parts);
            layout.has_variables = true;
        }
        layout
    }
}

pub fn number_classes(program: &Program) -> SecondaryMap<ClassId, (i32, i32)> {
    let mut paths: Vec<Vec<ClassId>> =
        program.classes.keys().map(|class| program.ancestry(class).collect()).collect();
    paths.iter_mut().for_each(|path| path.reverse());
    paths.sort();
    let mut numbers: SecondaryMap<ClassId, (i32, i32)> = SecondaryMap::new();
    for (number, path) in (0..).zip(&paths) {
        numbers[path[path.len() - 1]].0 = number;
        path.iter().for_each(|&ancestor| numbers[ancestor].1 += 1);
    }
    numbers
}
