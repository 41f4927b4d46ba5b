//! Runs passes over a module, its functions in parallel.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use oldiron_ir::{Body, FuncId, Module, Pos};
use rayon::prelude::*;

use crate::analysis::Effects;
use crate::pipeline::{Pass, Scope};
use crate::{PassError, Remark};

/// What a pass over one function may know of the rest.
pub struct Context<'a> {
    /// Bodies that are being worked on are missing from it.
    pub module: &'a Module,
    pub effects: &'a Effects,
    pub func: FuncId,
    pub remarks: Remarks,
}

/// Collects remarks, if anyone is listening.
#[derive(Default)]
pub struct Remarks(Option<Vec<Remark>>);

impl Remarks {
    pub fn add(&mut self, pos: Pos, text: impl Display) {
        if let Some(remarks) = &mut self.0 {
            remarks.push(Remark { pos, text: text.to_string() });
        }
    }
}

/// Runs `work` on the bodies of some functions in parallel. Remarks and errors come in the order of `funcs`.
pub fn for_bodies(
    module: &mut Module,
    funcs: &[FuncId],
    effects: &Effects,
    remarks: &mut Remarks,
    work: impl Fn(&mut Context, &mut Body) + Sync,
) -> Result<(), PassError> {
    let mut bodies: Vec<(FuncId, Body)> =
        funcs.iter().filter_map(|&func| Some((func, module.functions[func].body.take()?))).collect();
    let listening = remarks.0.is_some();
    let outcomes: Vec<Result<Remarks, FuncId>> = bodies
        .par_iter_mut()
        .map(|(func, body)| {
            let mut cx = Context { module, effects, func: *func, remarks: Remarks(listening.then(Vec::new)) };
            catch_unwind(AssertUnwindSafe(|| work(&mut cx, body))).map(|()| cx.remarks).map_err(|_| *func)
        })
        .collect();
    for (func, body) in bodies {
        module.functions[func].body = Some(body);
    }
    for outcome in outcomes {
        let made = outcome.map_err(|func| {
            let func = &module.functions[func];
            PassError::new(func.pos, format!("internal error: a crash in function `{}`", func.name))
        })?;
        if let Some(remarks) = &mut remarks.0 {
            remarks.extend(made.0.into_iter().flatten());
        }
    }
    Ok(())
}

pub struct Runner<'a> {
    module: &'a mut Module,
    verify_each: bool,
    remarks: Remarks,
}

impl<'a> Runner<'a> {
    pub fn new(module: &'a mut Module, verify_each: bool) -> Runner<'a> {
        Runner { module, verify_each, remarks: Remarks::default() }
    }

    pub fn with_remarks(self) -> Runner<'a> {
        Runner { remarks: Remarks(Some(Vec::new())), ..self }
    }

    pub fn into_remarks(self) -> Vec<Remark> {
        self.remarks.0.unwrap_or_default()
    }

    /// A function pass never adds to what a function may touch, so a run of them shares one summary of effects.
    pub fn run(&mut self, passes: &[&Pass]) -> Result<(), PassError> {
        let mut summary = None;
        for pass in passes {
            let blame =
                |pos, what: &dyn Display| PassError::new(pos, format!("{what} (pass `{}`)", pass.name));
            match pass.scope {
                Scope::Module(run) => {
                    summary = None;
                    run(self.module, &mut self.remarks)?;
                }
                Scope::Function(run) => {
                    let effects = summary.get_or_insert_with(|| Effects::of(self.module));
                    let funcs: Vec<FuncId> = self.module.functions.keys().collect();
                    for_bodies(self.module, &funcs, effects, &mut self.remarks, run)
                        .map_err(|error| blame(error.pos, &error))?;
                }
            }
            if self.verify_each {
                oldiron_ir::verify(self.module).map_err(|error| {
                    blame(Pos::NONE, &format_args!("internal error: invalid IR: {error}"))
                })?;
            }
        }
        Ok(())
    }
}
