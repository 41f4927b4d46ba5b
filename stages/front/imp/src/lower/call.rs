//! Calls, and the receiving of parameters.

use oldiron_ir::{self as ir, Cond, Conversion, Op, Terminator, Value, ValueDef};

use super::Lowering;
use super::place::{Location, Test};
use crate::fault::RunFault;
use crate::tree::{Arg, Call, Callee, Expr, Linkage, Proc, ProcId};
use crate::types::{MAX_STRING, ProcKind, Signature, Type};

impl Lowering<'_, '_> {
    /// The result, which for a string or a record is its address.
    pub fn call(&mut self, call: &Call) -> Option<Value> {
        let signature = self.program.signature(call.callee);
        let result_area = self.result_size(signature).map(|size| self.temporary(size));
        let mut args = Vec::from_iter(result_area);
        let last_to_call = call.args.iter().rposition(Arg::has_calls).unwrap_or(0);
        for (at, (arg, param)) in call.args.iter().zip(signature.params.iter().flatten()).enumerate() {
            match arg {
                Arg::Value(value) => args.push(self.value_argument(value, param, at < last_to_call)),
                Arg::Name(place) => args.extend(self.name_parts(param, place)),
                Arg::Procedure(callee) => args.extend(self.procedure_value(*callee)),
            }
        }
        let result = match call.callee {
            Callee::Direct(proc) => self.call_direct(proc, &args),
            Callee::Parameter(_) => {
                let [code, link] = self.procedure_value(call.callee);
                let args = [&[code], &args[..], &[link]].concat();
                self.b.inst(Op::CallIndirect, &args, self.unit.signature(signature).result)
            }
        };
        result.or(result_area)
    }

    fn result_size(&self, signature: &Signature) -> Option<u32> {
        match signature.result.as_ref().filter(|_| signature.kind == ProcKind::Function)? {
            Type::String(_) => Some(u32::from(MAX_STRING) + 1),
            record @ Type::Record(_) => Some(self.program.layout.size(record) as u32),
            _ => None,
        }
    }

    pub fn call_direct(&mut self, proc: ProcId, args: &[Value]) -> Option<Value> {
        let (func, signature) = (self.unit.function(proc), self.unit.signature_of(proc));
        let convert = |(&arg, &ty)| self.b.convert(Conversion::Reorder, arg, ty);
        let mut args: Vec<_> = args.iter().zip(&signature.params).map(convert).collect();
        self.check_present(proc);
        let result = if self.unit.module.functions[func].signature == signature {
            self.b.inst(Op::Call(func), &args, signature.result)
        } else {
            // Two specifications of one external need not agree (SS15.7).
            args.insert(0, self.code(proc));
            self.b.inst(Op::CallIndirect, &args, signature.result)
        };
        if self.unit.never_returns(proc) {
            self.b.leave(Terminator::Unreachable);
        }
        result
    }

    pub fn code(&mut self, proc: ProcId) -> Value {
        self.b.body.intern(ir::Type::Code, ValueDef::Function(self.unit.function(proc)))
    }

    fn check_present(&mut self, proc: ProcId) {
        if self.program.procs[proc].linkage == Linkage::Dynamic {
            let (code, missing) = (self.code(proc), self.b.body.constant(ir::Type::Code, 0));
            let present = self.b.compare(Cond::Ne, code, missing);
            self.check(present, RunFault::DynamicRoutineMissing);
        }
    }

    fn procedure_value(&mut self, callee: Callee) -> [Value; 2] {
        match callee {
            Callee::Direct(proc) => {
                let func = self.unit.function(proc);
                self.check_present(proc);
                [
                    self.b.value(Op::Entry(func), &[], ir::Type::Code),
                    self.b.value(Op::Link(func), &[], ir::Type::PTR),
                ]
            }
            Callee::Parameter(var) => {
                let home = self.unit.home(var);
                let cell = self.cell(home);
                [self.b.load(ir::Type::Code, cell, 0), self.b.load(ir::Type::PTR, cell, 8)]
            }
        }
    }

    /// A value is checked as by `=`. The callee copies a string or a record, unless a later argument might change it
    /// first.
    fn value_argument(&mut self, value: &Expr, param: &Type, may_change: bool) -> Value {
        if let Type::Int(_) | Type::Real(_) = param {
            let number = self.number(value);
            return self.narrowed(number, param, false);
        }
        let pointer = if may_change { self.snapshot(value, param) } else { self.aggregate(value) };
        if let Type::String(Some(capacity)) = *param
            && capacity < MAX_STRING
            && self.checks
        {
            let (length, capacity) = (self.length(pointer), self.b.i32(capacity.into()));
            self.check_fits(length, capacity);
        }
        self.visible(pointer)
    }

    pub fn receive_parameters(&mut self, proc: &Proc) {
        let mut values = self.b.params().to_vec().into_iter();
        self.result = self.result_size(&proc.signature).and_then(|_| values.next());
        for &id in &proc.params {
            let ty = &self.program.vars[id].ty;
            let parts: Vec<_> = values.by_ref().take(self.unit.parts(ty).len()).collect();
            // The run time promises not to change its string parameters, and is spared the copy.
            let is_borrowed = self.unit.is_runtime && matches!(ty, Type::String(_));
            let home = self.give_slot(id, is_borrowed.then_some(4), None);
            let location = Location::new(self.cell(home), Test::None);
            match ty {
                Type::Int(_) | Type::Real(_) => self.store_number(location, ty, parts[0]),
                Type::String(_) if !is_borrowed => {
                    let capacity = self.capacity(location, ty);
                    self.copy_string(location.pointer, capacity, parts[0], true);
                }
                Type::Record(_) => {
                    let size = self.b.i32(self.program.layout.size(ty) as i32);
                    self.copy(location.pointer, parts[0], size);
                }
                _ => self.store_parts(location.pointer, 0, &parts),
            }
            if let Type::ArrayName(_, Some(rank)) = ty {
                self.check_rank(parts[1], usize::from(*rank));
            }
        }
    }
}
