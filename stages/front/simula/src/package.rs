//! The object file of a module that has no program.
//!
//! Its users need its declarations in full, and its classes are concatenated with theirs. So it holds the checked
//! source, and its code is made with the program's.

use oldiron_ir::{Global, Linkage, Module};
use oldiron_source::SourceFile;

/// The last character is the version of the format. The length follows in 32 bits, and then the file's name, a zero
/// byte and its text.
const MARK: &[u8] = b"\0oldiron SIMULA module 1";

pub fn package(file: &SourceFile) -> Module {
    let text: Vec<u8> = if file.is_latin1 {
        file.text.chars().map(|c| c as u8).collect()
    } else {
        file.text.bytes().collect()
    };
    let payload = [file.path.to_string_lossy().as_bytes(), &[0], &text].concat();
    let contents = [MARK, &(payload.len() as u32).to_le_bytes(), &payload, b"\n"].concat();
    let global = Global::zeroed("oi_simula_module", contents.len() as u32, 1);
    let mut module = Module::default();
    module.files.push(file.path.to_string_lossy().into_owned());
    module.globals.push(Global {
        linkage: Linkage::Weak,
        constant: true,
        contents: Some(contents),
        ..global
    });
    module
}

/// The name and the text of the source, if this is the object file of such a module.
pub fn packaged_source(object: &[u8]) -> Option<(String, &[u8])> {
    let start = object.windows(MARK.len()).position(|window| window == MARK)? + MARK.len();
    let (length, rest) = object[start..].split_first_chunk()?;
    let payload = rest.get(..u32::from_le_bytes(*length) as usize)?;
    let (name, text) = payload.split_at(payload.iter().position(|&byte| byte == 0)?);
    Some((String::from_utf8_lossy(name).into_owned(), &text[1..]))
}
