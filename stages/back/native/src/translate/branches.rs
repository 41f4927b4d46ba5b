//! Two-way branches, arranged so that Cranelift lays the blocks out well.
//!
//! Cranelift puts a branch's *second* target next, with everything that only it leads to. Left alone, that would put
//! the rest of the function between a loop's test and its body. It costs jumps, and it misleads the register
//! allocator, which judges how deep in loops a block is by where it lies.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use oldiron_ir::{Block, Edge, Op, Value};

use super::{Result, Translator};

impl Translator<'_> {
    pub(super) fn branch(&mut self, from: Block, condition: Value, [yes, no]: &[Edge; 2]) -> Result<()> {
        let goes_back = |edge: &Edge| self.cfg.position(edge.block) <= self.cfg.position(from);
        let comparison = self.body.def_inst(condition).and_then(|inst| match inst.op {
            Op::Compare(cond) if self.body.ty(inst.args[0]).as_real().is_none() => {
                Some((cond, inst.args[0], inst.args[1]))
            }
            _ => None,
        });
        let (yes_depth, no_depth) = (self.nesting[yes.block].depth, self.nesting[no.block].depth);
        // An edge that goes back comes first, so that its copies stay by the loop. With nothing else to go by, the
        // order of the source is kept where that is free.
        let reverse = !goes_back(yes)
            && (goes_back(no) || yes_depth > no_depth || yes_depth == no_depth && comparison.is_some());
        let (condition, first, second) = match comparison {
            _ if !reverse => (self.value(condition)?, yes, no),
            Some((cond, a, b)) => (self.compare(cond.negated(), a, b)?, no, yes),
            None => (self.negated(condition)?, no, yes),
        };
        let ((first, first_args), (second, second_args)) = (self.edge(first)?, self.edge(second)?);
        self.ins().brif(condition, first, &first_args, second, &second_args);
        Ok(())
    }

    fn negated(&mut self, condition: Value) -> Result<clif::Value> {
        let condition = self.value(condition)?;
        Ok(self.ins().icmp_imm_u(IntCC::Equal, condition, 0))
    }
}
