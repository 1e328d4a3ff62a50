//! Bounds-checked reading of the fields in a frame's body.

use crate::federate::is_valid_name;

/// The unread part of a frame's body. Each method returns `None` if too few bytes remain.
pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// Reads a name of `len` bytes. Returns `None` if it is not a valid name.
    pub(crate) fn name(&mut self, len: usize) -> Option<&'a str> {
        str::from_utf8(self.bytes(len)?).ok().filter(|name| is_valid_name(name))
    }
}
