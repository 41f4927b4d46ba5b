//! The program's store: one linear space below 2 GiB.

use std::ops::Range;
use std::{io, ptr, slice};

use crate::Error;

/// The lowest address in the store.
pub const FIRST_ADDRESS: u32 = 0x1_0000;
const CAPACITY: u32 = (1 << 31) - FIRST_ADDRESS;
/// A whole number of the host's pages, whatever their size.
const PAGE: u32 = 0x1_0000;

/// Zeroed pages that cost nothing until they are touched.
pub struct Mapping {
    start: *mut libc::c_void,
    size: usize,
}

impl Mapping {
    pub fn new(size: usize) -> Result<Mapping, Error> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(Error::NoMemory(io::Error::last_os_error()));
        }
        Ok(Mapping { start, size })
    }

    pub fn start<T>(&self) -> *mut T {
        self.start.cast()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the pages are this value's own.
        unsafe { libc::munmap(self.start, self.size) };
    }
}

pub struct Memory {
    mapping: Mapping,
    used: u32,
}

impl Memory {
    pub fn new() -> Result<Memory, Error> {
        Ok(Memory { mapping: Mapping::new(CAPACITY as usize)?, used: 0 })
    }

    /// The address of fresh store, if there is room.
    pub fn allocate(&mut self, size: u32, align: u32) -> Option<u32> {
        let address = (FIRST_ADDRESS + self.used).checked_next_multiple_of(align)?;
        self.used = (address - FIRST_ADDRESS).checked_add(size).filter(|&used| used <= CAPACITY)?;
        Some(address)
    }

    pub fn allocate_pages(&mut self, size: u64) -> Option<u32> {
        self.allocate(u32::try_from(size).ok()?.checked_next_multiple_of(PAGE)?, PAGE)
    }

    /// Makes whole pages zero, and free of cost until they are next touched.
    pub fn release(&mut self, address: u32, size: u32) -> Option<()> {
        let mut store = self.store();
        let pages = store.bytes(address, size).filter(|_| (address | size).is_multiple_of(PAGE))?;
        // SAFETY: these are whole pages of a private mapping, borrowed for writing.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len(), libc::MADV_DONTNEED) };
        Some(())
    }

    pub fn store(&mut self) -> Store<'_> {
        // SAFETY: `used` is within the mapping, which `self` owns and lends out once.
        Store(unsafe { slice::from_raw_parts_mut(self.mapping.start(), self.used as usize) })
    }
}

/// All that has been allocated. Each access gives `None` if any part of it lies outside.
pub struct Store<'a>(&'a mut [u8]);

impl Store<'_> {
    #[inline(always)]
    fn range(&self, address: u32, count: u32) -> Option<Range<usize>> {
        let start = if count == 0 { 0 } else { address.wrapping_sub(FIRST_ADDRESS) as usize };
        Some(start..start + count as usize).filter(|range| range.end <= self.0.len())
    }

    #[inline(always)]
    pub fn bytes(&mut self, address: u32, count: u32) -> Option<&mut [u8]> {
        self.range(address, count).map(|range| &mut self.0[range])
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self, address: u32) -> Option<&mut [u8; N]> {
        self.bytes(address, N as u32)?.first_chunk_mut()
    }

    #[inline(always)]
    pub fn copy(&mut self, to: u32, from: u32, count: u32) -> Option<()> {
        let (to, from) = (self.range(to, count)?, self.range(from, count)?);
        self.0.copy_within(from, to.start);
        Some(())
    }

    #[inline(always)]
    pub fn compare(&self, a: u32, b: u32, count: u32) -> Option<i32> {
        Some(self.0[self.range(a, count)?].cmp(&self.0[self.range(b, count)?]) as i32)
    }

    /// The characters of a string that starts with its length.
    pub fn string(&mut self, address: u32) -> Option<&[u8]> {
        let [length] = *self.array(address)?;
        self.bytes(address + 1, length.into()).map(|bytes| &*bytes)
    }

    /// Stores as much of `text` as a string can hold.
    pub fn set_string(&mut self, address: u32, text: &[u8]) -> Option<()> {
        let length = text.len().min(u8::MAX.into());
        let (first, rest) = self.bytes(address, length as u32 + 1)?.split_first_mut()?;
        *first = length as u8;
        rest.copy_from_slice(&text[..length]);
        Some(())
    }
}
