//! A damaged file is refused or runs safely, even when its checksum has been put right.

use oldiron_object_formats::bytecode::{self, Definition, Error, File, Operand};

use crate::{compile, program};

const SAMPLE: &str = r#"
    file "sample.imp"
    global @table size 16 align 8 = "abc" { 8: @pick }
    func @pick(a: i32, b: i32, c: i32, d: i32) -> i32 {
        inlined 0 "inner" #2:1
        switch a, end(b), end(c), other #3:1 via 0
    other: sum = add.checked c, d else @raise(1) #4:1
        try fine, end(0)
    fine: jump end(sum)
    end(result: i32): return result
    }
    func @oi_main() {
        code = load.code @table+8
        status = call_indirect.i32 code(2, 0, 40, 2) #9:1
        move @info, @table, 4
        call @exit(status, 0)
        unreachable
    }"#;

fn may_loop(file: &File) -> bool {
    file.symbols.iter().any(|symbol| {
        let Definition::Function(function) = &symbol.definition else { return false };
        function.code.iter().zip(0..).any(|(instruction, number)| {
            let target =
                instruction.opcode.operands().contains(&Operand::Target).then_some(instruction.target);
            target.into_iter().chain(instruction.handler).any(|to| to <= number)
        })
    })
}

#[test]
fn damage_is_noticed() {
    let good = program(SAMPLE);
    assert_eq!(oldiron_vm::run(&good, &[]).unwrap(), 42);
    for at in 0..good.len() {
        let mut bad = good.clone();
        bad[at] ^= 0x10;
        assert!(bytecode::read(&bad).is_err() && bytecode::read(&good[..at]).is_err());
    }
    assert_eq!(bytecode::read(&[&good[..4], &[2, 0]].concat()), Err(Error::Version(2)));
    let object = bytecode::write(&compile(SAMPLE).unwrap());
    assert!(matches!(oldiron_vm::run(&object, &[]), Err(oldiron_vm::Error::NotLinked)));
}

#[test]
fn what_passes_the_verifier_is_safe_to_run() {
    let good = program(SAMPLE);
    let mut ran = 0;
    for at in 10..good.len() {
        for byte in (0..=u8::MAX).filter(|&byte| byte < 12 || usize::from(byte) % 5 == at % 5) {
            let mut bad = good.clone();
            bad[at] = byte;
            let checksum = crc32fast::hash(&bad[10..]);
            bad[6..10].copy_from_slice(&checksum.to_le_bytes());
            let Ok(file) = bytecode::read(&bad) else { continue };
            assert_eq!(bytecode::describe(&bytecode::write(&file)).unwrap(), file.to_string());
            if !may_loop(&file) {
                ran += usize::from(oldiron_vm::run(&bad, &[]).is_ok());
            }
        }
    }
    assert!(ran > 100, "only {ran} damaged files ran");
}
