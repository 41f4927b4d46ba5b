//! What a case is given and what it must do, from the files beside it and the directives in its comments.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const MARKER: &str = "#test ";

#[derive(Default)]
pub struct Case {
    /// The case's own file, and then any others that are compiled with it.
    pub sources: Vec<PathBuf>,
    /// Sources that are compiled one by one, and linked in as objects.
    pub objects: Vec<PathBuf>,
    pub options: Vec<String>,
    /// Copied to where the program runs.
    pub files: Vec<PathBuf>,
    pub arguments: Vec<String>,
    pub environment: Vec<(String, String)>,
    pub input: Vec<u8>,
    /// Whether it allocates too much to be run with a collection each time.
    pub is_heavy: bool,

    pub output: Vec<u8>,
    pub status: i32,
    /// Pieces of standard error. If there are none, it must be empty.
    pub messages: Vec<String>,
    /// Lines of the source that standard error must name.
    pub lines: Vec<usize>,
    /// If there are any, the case must be rejected with exactly these.
    pub errors: Vec<Diagnostic>,
    /// If there are any, the program is run once for each, in place of its ordinary run.
    pub choices: Vec<Choice>,
}

/// Given the number of this line as its input, the program must fail there with this message.
pub struct Choice {
    pub line: usize,
    pub message: String,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Clone)]
pub struct Diagnostic {
    /// Without its folder.
    pub file: String,
    pub line: usize,
    /// What stands in brackets after `error`, if anything does.
    pub code: String,
}

impl Case {
    /// `None` is a program that comes with no expectations.
    pub fn read(source: &Path) -> Result<Option<Case>, String> {
        let text = read_if_present(source)?.unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let output = read_if_present(&source.with_extension("out"))?;
        if output.is_none() && !text.contains(MARKER) {
            return Ok(None);
        }
        let mut case = Case {
            sources: vec![source.to_owned()],
            input: read_if_present(&source.with_extension("in"))?.unwrap_or_default(),
            output: output.unwrap_or_default(),
            ..Case::default()
        };
        for (line, number) in text.lines().zip(1..) {
            for directive in line.split(MARKER).skip(1).map(|rest| rest.trim().trim_end_matches(';')) {
                let problem = || format!("{}:{number}: cannot understand `{directive}`", source.display());
                case.obey(directive, source, number).ok_or_else(problem)?;
            }
        }
        Ok(Some(case))
    }

    fn obey(&mut self, directive: &str, source: &Path, line: usize) -> Option<()> {
        let folder = source.parent()?;
        let (keyword, rest) = directive.split_once(' ').unwrap_or((directive, ""));
        let words = rest.split_whitespace();
        match keyword {
            "options" => {
                self.options.extend(words.map(|word| word.replace("$HERE", &folder.to_string_lossy())))
            }
            "sources" => self.sources.extend(words.map(|word| folder.join(word))),
            "objects" => self.objects.extend(words.map(|word| folder.join(word))),
            "files" => self.files.extend(words.map(|word| folder.join(word))),
            "arguments" => self.arguments.extend(words.map(str::to_owned)),
            "environment" => self.environment.push(rest.split_once('=').map(|(n, v)| (n.into(), v.into()))?),
            "status" => self.status = rest.parse().ok()?,
            "stderr" => self.messages.push(rest.to_owned()),
            "fault" => {
                self.status = 1;
                self.messages.push(rest.to_owned());
                self.lines.push(line);
            }
            "chosen" => {
                self.status = self.status.max(1);
                self.choices.push(Choice { line, message: rest.to_owned() });
            }
            "heavy" => self.is_heavy = true,
            "error" => {
                let own_place = format!("{}:{line}", source.file_name()?.display());
                let (code, place) = rest.split_once(" at ").unwrap_or((rest, &own_place));
                let (file, line) = place.rsplit_once(':')?;
                self.errors.push(Diagnostic {
                    file: file.into(),
                    line: line.parse().ok()?,
                    code: code.into(),
                });
            }
            _ => return None,
        }
        Some(())
    }
}

impl Diagnostic {
    /// From `file:line:column: error[code]: text`.
    pub fn parse(message: &str) -> Option<Diagnostic> {
        let (place, rest) = message.split_once(": error")?;
        let mut parts = place.rsplitn(3, ':').skip(1);
        let line = parts.next()?.parse().ok()?;
        let file = Path::new(parts.next()?).file_name()?.display().to_string();
        let code = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).map_or("", |(code, _)| code);
        Some(Diagnostic { file, line, code: code.to_owned() })
    }
}

fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>, String> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(format!("{}: {error}", path.display())),
    }
}
