//! The text of source files, and places in it.

use std::ops::Index;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};

/// A file in [`Sources`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);
entity_impl!(FileId, "file");

impl FileId {
    /// The file that a compilation starts from.
    pub const FIRST: FileId = FileId(0);
}

/// A range of bytes in the decoded text of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, start: usize, end: usize) -> Span {
        Span { file, start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        if last.file == self.file { Span { end: self.end.max(last.end), ..self } } else { self }
    }
}

/// A decoded file. Its lines end in LF, whatever they ended in on disk.
pub struct SourceFile {
    pub path: PathBuf,
    pub text: Arc<str>,
    /// Whether the file had one byte to a character, rather than UTF-8.
    pub is_latin1: bool,
    line_starts: Vec<u32>,
}

impl SourceFile {
    /// Takes UTF-8 or, failing that, Latin-1; UTF-16 needs its byte-order mark.
    pub fn decode(path: PathBuf, bytes: &[u8]) -> SourceFile {
        let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
            let units: Vec<u16> = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
            String::from_utf16_lossy(&units)
        };
        let (text, is_latin1) = match bytes {
            [0xFF, 0xFE, rest @ ..] => (utf16(rest, u16::from_le_bytes), false),
            [0xFE, 0xFF, rest @ ..] => (utf16(rest, u16::from_be_bytes), false),
            [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match str::from_utf8(rest) {
                Ok(text) => (text.to_owned(), false),
                Err(_) => (rest.iter().copied().map(char::from).collect(), true),
            },
        };
        let text = text.trim_end_matches(['\0', '\x1A']).replace("\r\n", "\n");
        let text = if text.contains('\n') { text } else { text.replace('\r', "\n") };
        let later_lines = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(later_lines).collect();
        SourceFile { path, text: text.into(), is_latin1, line_starts }
    }

    /// The line and column of a byte offset, both counted from 1.
    pub fn line_and_column(&self, offset: u32) -> (u32, u32) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let before = self.text.get(self.line_starts[line - 1] as usize..offset as usize).unwrap_or("");
        (line as u32, before.chars().count() as u32 + 1)
    }

    /// The offset at which a line starts, and its text without the newline.
    pub fn line(&self, number: u32) -> (u32, &str) {
        let start = self.line_starts[number as usize - 1];
        (start, self.text[start as usize..].split('\n').next().unwrap_or(""))
    }
}

/// Every file that one compilation has read.
#[derive(Default)]
pub struct Sources {
    files: PrimaryMap<FileId, SourceFile>,
}

impl Sources {
    pub fn add(&mut self, path: impl Into<PathBuf>, bytes: &[u8]) -> FileId {
        self.files.push(SourceFile::decode(path.into(), bytes))
    }

    /// A line of `--emit tokens`.
    pub fn describe_token(&self, span: Span, kind: &str) -> String {
        let (line, column) = self[span.file].line_and_column(span.start);
        let spelling = self[span.file].text[span.start as usize..span.end as usize].replace('\n', "\\n");
        format!("{line}:{column} {kind} {spelling}").trim_end().to_owned() + "\n"
    }

    pub fn iter(&self) -> impl Iterator<Item = (FileId, &SourceFile)> {
        self.files.iter()
    }
}

impl Index<FileId> for Sources {
    type Output = SourceFile;

    fn index(&self, file: FileId) -> &SourceFile {
        &self.files[file]
    }
}

/// Finds the files that a source file asks for. It keeps I/O out of the front ends.
pub trait Includer {
    /// The path and contents of the file `name`, wanted by the file at `from`, or why it cannot be had.
    /// A `library` file is sought in the include directories first.
    fn find(&self, from: &Path, name: &str, library: bool) -> Result<(PathBuf, Vec<u8>), String>;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(bytes: &[u8]) -> String {
        SourceFile::decode("f".into(), bytes).text.to_string()
    }

    #[test]
    fn encodings_and_line_ends_give_the_same_text() {
        let forms: [&[u8]; 6] = [
            b"a\n\xC2\xAC\n",
            b"\xEF\xBB\xBFa\r\n\xC2\xAC\r\n",
            b"a\r\xAC\r",
            b"a\n\xAC\n\x1A",
            b"\xFF\xFEa\0\n\0\xAC\0\n\0",
            b"\xFE\xFF\0a\0\n\0\xAC\0\n",
        ];
        for form in forms {
            assert_eq!(text_of(form), "a\n¬\n");
        }
    }

    #[test]
    fn columns_count_characters() {
        let file = SourceFile::decode("f".into(), "a\n¬b\n".as_bytes());
        assert_eq!(file.line_and_column(0), (1, 1));
        assert_eq!(file.line_and_column(4), (2, 2));
        assert_eq!(file.line(2), (2, "¬b"));
    }
}
