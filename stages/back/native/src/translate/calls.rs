//! Calls, and the calls that failed checks make.
//!
//! Every function follows the C convention. That serves for unwinding too, because the run time puts back the
//! registers that each abandoned frame had saved.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_codegen::isa::CallConv;
use oldiron_ir::{Edge, Fault, FuncId, Signature, Type, Value};

use super::{Result, Target, Translator, UNREACHABLE, register_type};

pub fn signature(signature: &Signature) -> Result<clif::Signature> {
    let param = |&ty: &Type| {
        let param = clif::AbiParam::new(register_type(ty)?);
        Ok(match ty {
            Type::Bool | Type::I8 => param.uext(),
            Type::I16 => param.sext(),
            _ => param,
        })
    };
    Ok(clif::Signature {
        params: signature.params.iter().map(param).collect::<Result<_>>()?,
        returns: signature.result.iter().map(param).collect::<Result<_>>()?,
        call_conv: CallConv::SystemV,
    })
}

/// A cold block that is yet to be filled with a call of a fault routine.
pub struct Failure<'a> {
    block: clif::Block,
    cause: Cause<'a>,
}

#[derive(PartialEq)]
struct Cause<'a> {
    fault: Fault,
    info: Option<Value>,
    location: clif::SourceLoc,
    handler: Option<&'a Edge>,
}

#[derive(Clone, Copy)]
enum Callee {
    Direct(clif::FuncRef),
    Indirect(clif::SigRef, clif::Value),
}

impl Translator<'_> {
    pub(super) fn call(&mut self, id: FuncId, args: &[Value]) -> Result<Option<clif::Value>> {
        let callee = self.callee(Target::Function(id), &self.module.functions[id].signature)?;
        let args = args.iter().map(|&arg| self.value(arg)).collect::<Result<Vec<_>>>()?;
        self.emit_call(callee, &args)
    }

    pub(super) fn call_indirect(
        &mut self,
        code: Value,
        args: &[Value],
        result: Option<Type>,
    ) -> Result<Option<clif::Value>> {
        let params = args.iter().map(|&arg| self.body.ty(arg)).collect();
        let signature = self.cursor.func.import_signature(signature(&Signature { params, result })?);
        let callee = Callee::Indirect(signature, self.value(code)?);
        let args = args.iter().map(|&arg| self.value(arg)).collect::<Result<Vec<_>>>()?;
        self.emit_call(callee, &args)
    }

    pub(super) fn call_runtime(
        &mut self,
        name: &'static str,
        signature: &Signature,
        args: &[clif::Value],
    ) -> Result<Option<clif::Value>> {
        let callee = self.callee(Target::Runtime(name), signature)?;
        self.emit_call(callee, args)
    }

    fn callee(&mut self, target: Target, declared: &Signature) -> Result<Callee> {
        if let Some(&known) = self.callees.get(&target) {
            return Ok(Callee::Direct(known));
        }
        let data = clif::ExtFuncData {
            name: self.name(target),
            signature: self.cursor.func.import_signature(signature(declared)?),
            colocated: !target.is_weak_import(self.module),
            patchable: false,
        };
        let made = self.cursor.func.import_function(data);
        self.callees.insert(target, made);
        Ok(Callee::Direct(made))
    }

    fn emit_call(&mut self, callee: Callee, args: &[clif::Value]) -> Result<Option<clif::Value>> {
        if let Some(handler) = self.handler {
            return self.emit_try_call(callee, args, handler);
        }
        let call = match callee {
            Callee::Direct(func) => self.ins().call(func, args),
            Callee::Indirect(signature, code) => self.ins().call_indirect(signature, code, args),
        };
        Ok(self.cursor.func.dfg.inst_results(call).first().copied())
    }

    fn emit_try_call(
        &mut self,
        callee: Callee,
        args: &[clif::Value],
        handler: &Edge,
    ) -> Result<Option<clif::Value>> {
        let (raised, next) = (self.block_call(handler)?, self.continuation());
        let dfg = &mut self.cursor.func.dfg;
        let signature = match callee {
            Callee::Direct(func) => dfg.ext_funcs[func].signature,
            Callee::Indirect(signature, _) => signature,
        };
        let result_type = dfg.signatures[signature].returns.first().map(|result| result.value_type);
        let result = result_type.map(|ty| dfg.append_block_param(next, ty));
        let returned = dfg.block_call(next, result.map(|_| clif::BlockArg::TryCallRet(0)).as_slice());
        let table =
            clif::ExceptionTableData::new(signature, returned, [clif::ExceptionTableItem::Default(raised)]);
        let table = dfg.exception_tables.push(table);
        match callee {
            Callee::Direct(func) => self.ins().try_call(func, args, table),
            Callee::Indirect(_, code) => self.ins().try_call_indirect(code, args, table),
        };
        self.cursor.goto_bottom(next);
        Ok(result)
    }

    pub(super) fn fail_unless(&mut self, condition: clif::Value, fault: Fault, info: Option<Value>) {
        let (next, failure) = (self.continuation(), self.failure(fault, info));
        self.ins().brif(condition, next, &[], failure, &[]);
        self.cursor.goto_bottom(next);
    }

    pub(super) fn fail_if(&mut self, condition: clif::Value, fault: Fault) {
        let (next, failure) = (self.continuation(), self.failure(fault, None));
        self.ins().brif(condition, failure, &[], next, &[]);
        self.cursor.goto_bottom(next);
    }

    /// Checks on one line that fail in the same way share a block.
    fn failure(&mut self, fault: Fault, info: Option<Value>) -> clif::Block {
        let cause = Cause { fault, info, location: self.cursor.srcloc(), handler: self.handler };
        let mut recent = self.failures.iter().rev().take(8);
        if let Some(same) = recent.find(|failure| failure.cause == cause) {
            return same.block;
        }
        let block = self.new_cold_block();
        self.failures.push(Failure { block, cause });
        block
    }

    pub(super) fn failure_blocks(&mut self) -> Result<()> {
        for Failure { block, cause } in std::mem::take(&mut self.failures) {
            self.cursor.goto_bottom(block);
            self.cursor.set_srcloc(cause.location);
            self.handler = cause.handler;
            let routine = cause.fault.routine;
            let callee = self.callee(Target::Function(routine), &self.module.functions[routine].signature)?;
            let code = self.int(types::I32, cause.fault.code.into());
            let info = match cause.info {
                Some(info) => self.value(info)?,
                None => self.int(types::I32, 0),
            };
            self.emit_call(callee, &[code, info])?;
            self.ins().trap(UNREACHABLE);
        }
        Ok(())
    }
}
