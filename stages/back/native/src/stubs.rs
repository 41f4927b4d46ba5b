//! The few routines of the run time that IMP cannot express. `stages/runtime/linux/stubs.inc` declares them.

use object::write::{Object, StandardSection, Symbol, SymbolId, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, RelocationFlags, SectionFlags, SectionKind, SymbolFlags,
    SymbolKind, SymbolScope, elf,
};

use crate::elf::{absolute, finish, relocate};
use crate::{Arch, Error};

/// The members that the run time's library needs besides those compiled from IMP, each with its name.
///
/// The two ways into a program are members of their own, so that a linker takes only the one that it needs:
/// `_start` when there is no C library, and `main` when there is one but the main program is not in C.
pub fn stubs(arch: Arch) -> Vec<(&'static str, Vec<u8>)> {
    let member = |stubs: &[Stub], more: fn(&mut Object) -> Result<(), Error>| {
        let mut object = assemble(arch, stubs)?;
        more(&mut object)?;
        finish(object)
    };
    [
        ("stubs.o", member(&[SYSCALL, CAPTURE, RESUME, CALL, ON_STACK, SIGNAL_RETURN], add_tables)),
        ("entry.o", member(&[START], |_| Ok(()))),
        ("c_main.o", member(&[MAIN], |_| Ok(()))),
    ]
    .into_iter()
    .map(|(name, bytes)| (name, bytes.expect("the stubs are well formed")))
    .collect()
}

struct Stub {
    name: &'static str,
    x86_64: &'static [Instruction<&'static [u8]>],
    aarch64: &'static [Instruction<u32>],
}

enum Instruction<Bits> {
    Plain(Bits),
    Call(&'static str),
}

use Instruction::{Call, Plain};

/// `(number, a, b, c, d, e, f) -> result`
const SYSCALL: Stub = Stub {
    name: "oi_syscall",
    x86_64: &[
        Plain(b"\x48\x89\xf8"),         // mov rax, rdi
        Plain(b"\x48\x89\xf7"),         // mov rdi, rsi
        Plain(b"\x48\x89\xd6"),         // mov rsi, rdx
        Plain(b"\x48\x89\xca"),         // mov rdx, rcx
        Plain(b"\x4d\x89\xc2"),         // mov r10, r8
        Plain(b"\x4d\x89\xc8"),         // mov r8, r9
        Plain(b"\x4c\x8b\x4c\x24\x08"), // mov r9, [rsp+8]
        Plain(b"\x0f\x05"),             // syscall
        Plain(b"\xc3"),                 // ret
    ],
    aarch64: &[
        Plain(0xaa00_03e8), // mov x8, x0
        Plain(0xaa01_03e0), // mov x0, x1
        Plain(0xaa02_03e1), // mov x1, x2
        Plain(0xaa03_03e2), // mov x2, x3
        Plain(0xaa04_03e3), // mov x3, x4
        Plain(0xaa05_03e4), // mov x4, x5
        Plain(0xaa06_03e5), // mov x5, x6
        Plain(0xd400_0001), // svc #0
        Plain(0xd65f_03c0), // ret
    ],
};

/// `(context)`: stores the caller's state, in words of eight bytes: the program counter, a place for the stack
/// pointer, the frame pointer, and the registers that a call preserves.
const CAPTURE: Stub = Stub {
    name: "oi_capture",
    x86_64: &[
        Plain(b"\x48\x8b\x04\x24"), // mov rax, [rsp]
        Plain(b"\x48\x89\x07"),     // mov [rdi], rax
        Plain(b"\x48\x89\x6f\x10"), // mov [rdi+16], rbp
        Plain(b"\x48\x89\x5f\x18"), // mov [rdi+24], rbx
        Plain(b"\x4c\x89\x67\x20"), // mov [rdi+32], r12
        Plain(b"\x4c\x89\x6f\x28"), // mov [rdi+40], r13
        Plain(b"\x4c\x89\x77\x30"), // mov [rdi+48], r14
        Plain(b"\x4c\x89\x7f\x38"), // mov [rdi+56], r15
        Plain(b"\xc3"),             // ret
    ],
    aarch64: &[
        Plain(0xf900_001e), // str x30, [x0]
        Plain(0xf900_081d), // str x29, [x0, #16]
        Plain(0xa901_d013), // stp x19, x20, [x0, #24]
        Plain(0xa902_d815), // stp x21, x22, [x0, #40]
        Plain(0xa903_e017), // stp x23, x24, [x0, #56]
        Plain(0xa904_e819), // stp x25, x26, [x0, #72]
        Plain(0xa905_f01b), // stp x27, x28, [x0, #88]
        Plain(0x6d06_a408), // stp d8, d9, [x0, #104]
        Plain(0x6d07_ac0a), // stp d10, d11, [x0, #120]
        Plain(0x6d08_b40c), // stp d12, d13, [x0, #136]
        Plain(0x6d09_bc0e), // stp d14, d15, [x0, #152]
        Plain(0xd65f_03c0), // ret
    ],
};

/// `(context)`: goes on from a state like the one that [`CAPTURE`] stores.
const RESUME: Stub = Stub {
    name: "oi_resume",
    x86_64: &[
        Plain(b"\x48\x8b\x67\x08"), // mov rsp, [rdi+8]
        Plain(b"\x48\x8b\x6f\x10"), // mov rbp, [rdi+16]
        Plain(b"\x48\x8b\x5f\x18"), // mov rbx, [rdi+24]
        Plain(b"\x4c\x8b\x67\x20"), // mov r12, [rdi+32]
        Plain(b"\x4c\x8b\x6f\x28"), // mov r13, [rdi+40]
        Plain(b"\x4c\x8b\x77\x30"), // mov r14, [rdi+48]
        Plain(b"\x4c\x8b\x7f\x38"), // mov r15, [rdi+56]
        Plain(b"\xff\x27"),         // jmp [rdi]
    ],
    aarch64: &[
        Plain(0xa940_2809), // ldp x9, x10, [x0]
        Plain(0xf940_081d), // ldr x29, [x0, #16]
        Plain(0xa941_d013), // ldp x19, x20, [x0, #24]
        Plain(0xa942_d815), // ldp x21, x22, [x0, #40]
        Plain(0xa943_e017), // ldp x23, x24, [x0, #56]
        Plain(0xa944_e819), // ldp x25, x26, [x0, #72]
        Plain(0xa945_f01b), // ldp x27, x28, [x0, #88]
        Plain(0x6d46_a408), // ldp d8, d9, [x0, #104]
        Plain(0x6d47_ac0a), // ldp d10, d11, [x0, #120]
        Plain(0x6d48_b40c), // ldp d12, d13, [x0, #136]
        Plain(0x6d49_bc0e), // ldp d14, d15, [x0, #152]
        Plain(0x9100_015f), // mov sp, x10
        Plain(0xd61f_0120), // br x9
    ],
};

/// `(a, b, c, code)`: calls `code(a, b, c)`.
const CALL: Stub = Stub {
    name: "oi_call",
    x86_64: &[Plain(b"\xff\xe1")],  // jmp rcx
    aarch64: &[Plain(0xd61f_0060)], // br x3
};

/// `(code, top)`: calls `code()` on another stack.
const ON_STACK: Stub = Stub {
    name: "oi_on_stack",
    x86_64: &[
        Plain(b"\x55"),         // push rbp
        Plain(b"\x48\x89\xe5"), // mov rbp, rsp
        Plain(b"\x48\x89\xf4"), // mov rsp, rsi
        Plain(b"\xff\xd7"),     // call rdi
        Plain(b"\xc9"),         // leave
        Plain(b"\xc3"),         // ret
    ],
    aarch64: &[
        Plain(0xa9bf_7bfd), // stp x29, x30, [sp, #-16]!
        Plain(0x9100_03fd), // mov x29, sp
        Plain(0x9100_003f), // mov sp, x1
        Plain(0xd63f_0000), // blr x0
        Plain(0x9100_03bf), // mov sp, x29
        Plain(0xa8c1_7bfd), // ldp x29, x30, [sp], #16
        Plain(0xd65f_03c0), // ret
    ],
};

/// Where a signal handler returns to: the system call `rt_sigreturn`.
const SIGNAL_RETURN: Stub = Stub {
    name: "oi_signal_return",
    x86_64: &[
        Plain(b"\x48\xc7\xc0\x0f\0\0\0"), // mov rax, 15
        Plain(b"\x0f\x05"),               // syscall
    ],
    aarch64: &[
        Plain(0xd280_1168), // mov x8, #139
        Plain(0xd400_0001), // svc #0
    ],
};

/// Passes the kernel's stack pointer, which leads to the arguments, to `oi_start`.
const START: Stub = Stub {
    name: "_start",
    x86_64: &[
        Plain(b"\x31\xed"),     // xor ebp, ebp
        Plain(b"\x48\x89\xe7"), // mov rdi, rsp
        Call("oi_start"),
        Plain(b"\x0f\x0b"), // ud2
    ],
    aarch64: &[
        Plain(0xd280_001d), // mov x29, #0
        Plain(0x9100_03e0), // mov x0, sp
        Call("oi_start"),
        Plain(0x0000_0000), // udf #0
    ],
};

const MAIN: Stub = Stub {
    name: "main",
    x86_64: &[
        Plain(b"\x55"),         // push rbp
        Plain(b"\x48\x89\xe5"), // mov rbp, rsp
        Call("oi_run"),
        Plain(b"\x31\xc0"), // xor eax, eax
        Plain(b"\x5d"),     // pop rbp
        Plain(b"\xc3"),     // ret
    ],
    aarch64: &[
        Plain(0xa9bf_7bfd), // stp x29, x30, [sp, #-16]!
        Plain(0x9100_03fd), // mov x29, sp
        Call("oi_run"),
        Plain(0x5280_0000), // mov w0, #0
        Plain(0xa8c1_7bfd), // ldp x29, x30, [sp], #16
        Plain(0xd65f_03c0), // ret
    ],
};

/// A call that the linker completes.
struct CallSite {
    offset: usize,
    callee: &'static str,
    addend: i64,
    r_type: u32,
}

impl Stub {
    fn encode(&self, arch: Arch) -> (Vec<u8>, Vec<CallSite>) {
        let (mut bytes, mut calls) = (Vec::new(), Vec::new());
        match arch {
            Arch::X86_64 => {
                for instruction in self.x86_64 {
                    if let Call(callee) = instruction {
                        let offset = bytes.len() + 1;
                        calls.push(CallSite { offset, callee, addend: -4, r_type: elf::R_X86_64_PLT32 });
                    }
                    bytes.extend(if let Plain(bits) = instruction { *bits } else { b"\xe8\0\0\0\0" });
                }
            }
            Arch::Aarch64 => {
                for instruction in self.aarch64 {
                    if let Call(callee) = instruction {
                        let offset = bytes.len();
                        calls.push(CallSite { offset, callee, addend: 0, r_type: elf::R_AARCH64_CALL26 });
                    }
                    bytes.extend(
                        if let Plain(bits) = instruction { *bits } else { 0x9400_0000 }.to_le_bytes(),
                    );
                }
            }
        }
        (bytes, calls)
    }
}

fn assemble(arch: Arch, stubs: &[Stub]) -> Result<Object<'static>, Error> {
    let architecture = match arch {
        Arch::X86_64 => Architecture::X86_64,
        Arch::Aarch64 => Architecture::Aarch64,
    };
    let mut object = Object::new(BinaryFormat::Elf, architecture, Endianness::Little);
    let text = object.section_id(StandardSection::Text);
    for stub in stubs {
        let (bytes, calls) = stub.encode(arch);
        let symbol = declare(&mut object, stub.name, SymbolKind::Text);
        let start = object.add_symbol_data(symbol, text, &bytes, 4);
        for CallSite { offset, callee, addend, r_type } in calls {
            let callee = declare(&mut object, callee, SymbolKind::Text);
            relocate(
                &mut object,
                text,
                start + offset as u64,
                callee,
                addend,
                RelocationFlags::Elf { r_type },
            )?;
        }
    }
    Ok(object)
}

/// Has the run time set up before any main program and finished after it, and gives it `oi_c_flush`: the address
/// of the C library's `fflush`, or 0 when there is none.
fn add_tables(object: &mut Object) -> Result<(), Error> {
    for (name, sh_type, routine) in [
        (".init_array", elf::SHT_INIT_ARRAY, "oi_set_up"),
        (".fini_array", elf::SHT_FINI_ARRAY, "oi_finalize"),
    ] {
        let section = object.add_section(Vec::new(), name.into(), SectionKind::Elf(sh_type));
        object.section_mut(section).flags =
            SectionFlags::Elf { sh_flags: (elf::SHF_ALLOC | elf::SHF_WRITE).into() };
        object.append_section_data(section, &[0; 8], 8);
        let routine = declare(object, routine, SymbolKind::Text);
        relocate(object, section, 0, routine, 0, absolute(8))?;
    }
    let (data, word) =
        (object.section_id(StandardSection::Data), declare(object, "oi_c_flush", SymbolKind::Data));
    let offset = object.add_symbol_data(word, data, &[0; 8], 8);
    let flush = declare(object, "fflush", SymbolKind::Text);
    object.symbol_mut(flush).weak = true;
    relocate(object, data, offset, flush, 0, absolute(8))
}

fn declare(object: &mut Object, name: &str, kind: SymbolKind) -> SymbolId {
    object.add_symbol(Symbol {
        name: name.into(),
        value: 0,
        size: 0,
        kind,
        scope: SymbolScope::Dynamic,
        weak: false,
        section: SymbolSection::Undefined,
        flags: SymbolFlags::None,
    })
}
