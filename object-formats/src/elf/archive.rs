//! `ar` archives in the GNU form, with the symbol index that linkers search.

use object::elf::STB_LOCAL;
use object::read::archive::ArchiveFile;

use super::{Error, File, Place};

const MAGIC: &[u8] = b"!<arch>\n";
const HEADER_SIZE: usize = 60;

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// The name and contents of each member.
pub fn members(bytes: &[u8]) -> Result<Vec<(String, &[u8])>, Error> {
    let members = ArchiveFile::parse(bytes)?.members().map(|member| {
        let member = member?;
        Ok((String::from_utf8_lossy(member.name()).into_owned(), member.data(bytes)?))
    });
    members.collect()
}

/// An archive of named ELF objects. It holds no dates or owners.
pub fn archive(members: &[(&str, &[u8])]) -> Result<Vec<u8>, Error> {
    let (mut long_names, mut body, mut index) = (String::new(), Vec::new(), Vec::new());
    for &(name, bytes) in members {
        let symbols = File::read(bytes)?.symbols.into_iter();
        let defined =
            symbols.filter(|symbol| symbol.binding != STB_LOCAL && symbol.place != Place::Undefined);
        index.extend(defined.map(|symbol| (symbol.name, body.len())));
        // A slash would end the name.
        let name = name.replace('/', "-");
        if name.len() < 16 {
            append(&mut body, &format!("{name}/"), bytes);
        } else {
            append(&mut body, &format!("/{}", long_names.len()), bytes);
            long_names += &format!("{name}/\n");
        }
    }

    let mut name_table = Vec::new();
    if !long_names.is_empty() {
        append(&mut name_table, "//", long_names.as_bytes());
    }
    let index_size = 4 + index.iter().map(|(name, _)| 4 + name.len() + 1).sum::<usize>();
    let first_member = MAGIC.len() + HEADER_SIZE + index_size.next_multiple_of(2) + name_table.len();
    if u32::try_from(first_member + body.len()).is_err() {
        return Err(Error::Unwritable("an archive must be smaller than 4 GiB".into()));
    }
    let mut table = (index.len() as u32).to_be_bytes().to_vec();
    table.extend(index.iter().flat_map(|(_, offset)| ((first_member + offset) as u32).to_be_bytes()));
    table.extend(index.iter().flat_map(|(name, _)| name.bytes().chain([0])));

    let mut archive = MAGIC.to_vec();
    append(&mut archive, "/", &table);
    Ok([archive, name_table, body].concat())
}

fn append(archive: &mut Vec<u8>, name: &str, bytes: &[u8]) {
    let padding = " ".repeat(16 - name.len());
    archive
        .extend(format!("{name}{padding}{:<12}{:<6}{:<6}{:<8}{:<10}`\n", 0, 0, 0, 644, bytes.len()).bytes());
    archive.extend(bytes);
    archive.resize(archive.len().next_multiple_of(2), b'\n');
}
