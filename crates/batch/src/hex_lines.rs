//! Public messages as lines of hex. A line may have spaces around it and `0x` in front, and ends in LF, CRLF or CR.

use hex_simd::Out;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineFault {
    TooLong,
    NotHex,
}

#[derive(Debug, Default)]
pub struct HexLines {
    pub data: Vec<u8>,
    /// One more than there are messages. A blank line before a message is an empty message.
    pub offsets: Vec<u32>,
    /// The blank lines after the last message. Whether they are messages depends on what follows.
    pub blanks_after: u32,
    /// What is wrong with the line after those, at which the reading stopped.
    pub fault: Option<LineFault>,
}

/// `text` is whole lines, and shorter than 4 GiB.
pub fn decode_hex_lines(text: &str, most_characters: usize) -> HexLines {
    let mut lines = HexLines { data: Vec::with_capacity(text.len() / 2), offsets: vec![0], ..HexLines::default() };
    let without_return = text.split_terminator('\n').map(|line| line.strip_suffix('\r').unwrap_or(line));
    for line in without_return.flat_map(|line| line.split('\r')) {
        lines.fault = if line.len() > most_characters { Some(LineFault::TooLong) } else { lines.add(line).err() };
        if lines.fault.is_some() {
            break;
        }
    }
    lines
}

impl HexLines {
    fn add(&mut self, line: &str) -> Result<(), LineFault> {
        // Files that were joined have a byte-order mark at the start of a line.
        let line = line.trim_matches(|character: char| character.is_whitespace() || character == '\u{feff}');
        if line.is_empty() {
            self.blanks_after += 1;
            return Ok(());
        }
        let digits = line.strip_prefix("0x").or_else(|| line.strip_prefix("0X")).unwrap_or(line);
        let start = self.data.len();
        self.data.resize(start + digits.len() / 2, 0);
        if hex_simd::decode(digits.as_bytes(), Out::from_slice(&mut self.data[start..])).is_err() {
            self.data.truncate(start);
            return Err(LineFault::NotHex);
        }
        self.offsets.extend((0..self.blanks_after).map(|_| start as u32));
        self.offsets.push(self.data.len() as u32);
        self.blanks_after = 0;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_end_and_blank_lines_are_read() {
        let lines = decode_hex_lines("aB\r\n\n 0X0102\t\r0x\r\r\n\n", 20);
        assert_eq!(lines.data, [0xab, 1, 2]);
        assert_eq!(lines.offsets, [0, 1, 1, 3, 3]);
        assert_eq!((lines.blanks_after, lines.fault), (2, None));
    }

    #[test]
    fn reading_stops_at_a_bad_line() {
        for line in ["abc", "0g", "0x0x00", "0x0X00", "ab cd", "é"] {
            let lines = decode_hex_lines(&format!("00\n\n{line}\n11\n"), 20);
            assert_eq!((lines.offsets, lines.blanks_after, lines.fault), (vec![0, 1], 1, Some(LineFault::NotHex)));
        }
        assert_eq!(decode_hex_lines("000000\n", 5).fault, Some(LineFault::TooLong));
    }
}
