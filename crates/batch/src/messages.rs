use error::{Result, ensure};
use std::ops::Range;

/// Messages packed into one buffer.
#[derive(Clone, Copy)]
pub struct Messages<'a> {
    data: &'a [u8],
    layout: Layout<'a>,
}

#[derive(Clone, Copy)]
enum Layout<'a> {
    Size(usize),
    Offsets(&'a [u32]),
}

impl<'a> Messages<'a> {
    pub fn of_size(data: &'a [u8], size: usize) -> Result<Self> {
        ensure!(size > 0, InvalidArgument, "size must be at least 1; use offsets for empty messages");
        ensure!(
            data.len().is_multiple_of(size),
            InvalidArgument,
            "data has {} bytes, which is not a whole number of {size}-byte messages",
            data.len()
        );
        Ok(Self { data, layout: Layout::Size(size) })
    }

    /// Message `i` is `data[offsets[i]..offsets[i + 1]]`.
    pub fn at_offsets(data: &'a [u8], offsets: &'a [u32]) -> Result<Self> {
        ensure!(!offsets.is_empty(), InvalidArgument, "offsets is empty; n messages need n + 1 offsets");
        for (index, pair) in offsets.windows(2).enumerate() {
            ensure!(pair[0] <= pair[1], InvalidArgument, "offsets[{}] is less than offsets[{index}]", index + 1);
        }
        let end = offsets[offsets.len() - 1] as usize;
        ensure!(end <= data.len(), InvalidArgument, "the last offset is {end}, but data has {} bytes", data.len());
        Ok(Self { data, layout: Layout::Offsets(offsets) })
    }

    pub fn count(&self) -> usize {
        match self.layout {
            Layout::Size(size) => self.data.len() / size,
            Layout::Offsets(offsets) => offsets.len() - 1,
        }
    }

    pub fn get(&self, index: usize) -> &'a [u8] {
        match self.layout {
            Layout::Size(size) => &self.data[index * size..][..size],
            Layout::Offsets(offsets) => &self.data[offsets[index] as usize..offsets[index + 1] as usize],
        }
    }

    pub fn slices(&self, range: Range<usize>) -> Vec<&'a [u8]> {
        range.map(|index| self.get(index)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_layouts_give_their_slices() {
        assert_eq!(Messages::of_size(b"abcd", 2).unwrap().slices(0..2), [b"ab", b"cd"]);
        let messages = Messages::at_offsets(b"abcd", &[1, 1, 3]).unwrap();
        assert_eq!(messages.slices(0..messages.count()), [&b""[..], b"bc"]);
    }

    #[test]
    fn layouts_that_do_not_fit_are_refused() {
        assert!(Messages::of_size(b"abc", 2).is_err());
        assert!(Messages::of_size(b"", 0).is_err());
        for offsets in [&[][..], &[2, 1], &[0, 4]] {
            assert!(Messages::at_offsets(b"abc", offsets).is_err());
        }
    }
}
