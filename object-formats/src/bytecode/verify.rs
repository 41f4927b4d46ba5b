//! The rules of a well-formed file. The interpreter's safety rests on those about code.
//!
//! - Every symbol that is named exists, and nothing calls data. An import is not private.
//! - Data holds its contents and its relocations, and its alignment is a power of two.
//! - A function has at most [`MAX_REGISTERS`] registers, uses no others, and passes no more arguments than that.
//! - Jumps and handlers lead to instructions of the same function, a switch is followed by its jumps, and control
//!   cannot run off the end.
//! - A position names a scope of the function, and a scope's caller an earlier one.

use super::{Data, Definition, Error, File, Function, Instruction, Linkage, MAX_REGISTERS, Opcode, SymbolId};

type Check = Result<(), &'static str>;

fn require(condition: bool, otherwise: &'static str) -> Check {
    if condition { Ok(()) } else { Err(otherwise) }
}

pub fn verify(file: &File) -> Result<(), Error> {
    file.symbols.iter().try_for_each(|symbol| {
        let check = match &symbol.definition {
            Definition::Import => require(symbol.linkage != Linkage::Private, "an import is private"),
            Definition::Function(code) => function(file, code),
            Definition::Data(contents) => data(file, contents),
        };
        check.map_err(|rule| Error::Invalid { symbol: symbol.name.to_string(), rule })
    })
}

fn definition(file: &File, id: SymbolId) -> Result<&Definition, &'static str> {
    file.symbols.get(id.index()).map(|symbol| &symbol.definition).ok_or("a symbol does not exist")
}

fn callable(file: &File, id: SymbolId) -> Check {
    require(!matches!(definition(file, id)?, Definition::Data(_)), "data is called")
}

fn data(file: &File, data: &Data) -> Check {
    require(data.align.is_power_of_two(), "the alignment is not a power of two")?;
    require(data.contents.len() <= data.size as usize, "the contents are too long")?;
    data.relocations.iter().try_for_each(|relocation| {
        definition(file, relocation.target)?;
        let inside = u64::from(relocation.offset) + u64::from(relocation.width) <= data.size.into();
        require(inside && matches!(relocation.width, 4 | 8), "a relocation does not fit")
    })
}

fn function(file: &File, function: &Function) -> Check {
    require(function.registers <= MAX_REGISTERS, "there are too many registers")?;
    for (number, scope) in (0..).zip(&function.scopes) {
        require(scope.caller.is_none_or(|caller| caller.scope < number), "a scope is inside a later one")?;
    }
    require(function.code.last().is_some_and(|last| !last.opcode.falls_through()), "the code has no end")?;
    for (number, current) in function.code.iter().enumerate() {
        instruction(file, function, current, &function.code[number + 1..])?;
    }
    Ok(())
}

fn instruction(
    file: &File,
    function: &Function,
    instruction: &Instruction,
    following: &[Instruction],
) -> Check {
    let &Instruction { opcode, dest, sources, x, symbol, target, fault, handler, position, .. } = instruction;
    let mut registers = sources.into_iter().chain([dest]).flatten();
    require(registers.all(|register| register.0 < function.registers), "a register is outside the frame")?;
    let mut targets = handler.into_iter().chain([target]);
    require(targets.all(|to| (to as usize) < function.code.len()), "a jump leaves the function")?;
    require(position.is_none_or(|at| (at.scope as usize) < function.scopes.len()), "a scope does not exist")?;
    symbol.map(|symbol| definition(file, symbol)).transpose()?;
    fault.map_or(Ok(()), |fault| callable(file, fault.routine))?;
    match opcode {
        Opcode::Call => symbol.map_or(Ok(()), |callee| callable(file, callee)),
        Opcode::Pass => require((x as u32) < MAX_REGISTERS, "there are too many arguments"),
        Opcode::Switch => {
            let table = following.get(..=x as u32 as usize).ok_or("a switch has no table")?;
            require(table.iter().all(|entry| entry.opcode == Opcode::Jump), "a switch has no table")
        }
        Opcode::Native => Err("an opcode is reserved for the loader"),
        _ => Ok(()),
    }
}
