//! RFC 8949's diagnostic notation. `_` marks an indefinite length, and `_0` to `_3` a head of 1 to 8 more bytes than
//! its first, where fewer would do.

use cbor::{Item, Kind, simple, tag};
use num_bigint::{BigInt, BigUint};
use std::fmt::Write;

pub(crate) const HIDDEN: &str = "<hidden>";
const CUT: &str = "...";
/// Longer ones stay in hex, as turning them into decimal takes quadratic time.
const MAX_BIGNUM_BYTES: usize = 64;
/// Outside these powers of ten, a float is written with an exponent.
const PLAIN_EXPONENTS: std::ops::Range<i32> = -6..21;

/// The number that an integer or a bignum of moderate length stands for.
pub(crate) fn integer_of(item: Item) -> Option<BigInt> {
    let magnitude =
        |number| Some(BigUint::from_bytes_be(&item.tagged(number)?.bytes().filter(|it| it.len() <= MAX_BIGNUM_BYTES)?));
    match item.kind() {
        Kind::Unsigned => Some(item.argument().into()),
        Kind::Negative => Some(-1 - BigInt::from(item.argument())),
        _ => magnitude(tag::POSITIVE_BIGNUM)
            .map(BigInt::from)
            .or_else(|| Some(-1 - BigInt::from(magnitude(tag::NEGATIVE_BIGNUM)?))),
    }
}

/// A bignum is written as a number only if that number could not have been encoded more shortly.
fn is_shortest_bignum(item: Item) -> bool {
    let is_shortest = |digits: Item| {
        !digits.is_wide()
            && !digits.is_indefinite()
            && matches!(digits.contents()[..], [1..=255, _, _, _, _, _, _, _, _, ..])
    };
    !item.is_wide() && item.kind() == Kind::Tag && integer_of(item).is_some() && item.child(0).is_some_and(is_shortest)
}

/// Whether a narrower float holds the same value.
fn is_wide_float(value: f64, head_length: usize) -> bool {
    const LARGEST_HALF: f64 = 65504.0;
    const LEAST_HALF_EXPONENT: i32 = -24;
    const HALF_FRACTION_BITS: i32 = 10;
    let step =
        || 2f64.powi((value.abs().log2().floor() as i32).saturating_sub(HALF_FRACTION_BITS).max(LEAST_HALF_EXPONENT));
    match head_length {
        3 => false,
        _ if !value.is_finite() => true,
        5 => value.abs() <= LARGEST_HALF && value % step() == 0.0,
        _ => f64::from(value as f32) == value,
    }
}

pub(crate) fn width_mark(item: Item) -> &'static str {
    let is_wide = item.float().map_or(item.is_wide(), |value| is_wide_float(value, item.head_length()));
    match item.head_length() {
        _ if item.is_indefinite() => "_",
        _ if !is_wide => "",
        2 => "_0",
        3 => "_1",
        5 => "_2",
        _ => "_3",
    }
}

fn float_text(value: f64) -> String {
    if !value.is_finite() {
        return value.to_string().replace("inf", "Infinity");
    }
    let scientific = format!("{value:e}");
    let (digits, exponent) = scientific.split_once('e').expect("that is its format");
    let exponent: i32 = exponent.parse().expect("that is its format");
    let with_point = |text: String| if text.contains('.') { text } else { text + ".0" };
    if PLAIN_EXPONENTS.contains(&exponent) {
        with_point(value.to_string())
    } else {
        format!("{}e{exponent:+}", with_point(digits.into()))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Notation<'a> {
    /// By each item's index.
    pub hidden: &'a [bool],
    /// It is cut soon after so many bytes.
    pub limit: usize,
    /// Otherwise letters and digits of any script are kept. Nothing else beyond ASCII ever is.
    pub is_ascii_only: bool,
}

impl Notation<'_> {
    fn write_text(&self, text: &str, output: &mut String) {
        output.push('"');
        for character in text.chars().take(self.limit) {
            match character {
                '"' | '\\' => output.extend(['\\', character]),
                ' '..='~' => output.push(character),
                _ if !self.is_ascii_only && character.is_alphanumeric() => output.push(character),
                _ => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(output, "\\u{unit:04x}")),
            }
        }
        output.push('"');
    }

    /// Writes all of a leaf, or the opening of any other item. Gives how that closes.
    fn open(&self, item: Item, output: &mut String) -> Option<&'static str> {
        if self.hidden[item.index] || is_shortest_bignum(item) && self.hidden[item.index + 1] {
            output.push_str(HIDDEN);
            return None;
        }
        let mark = width_mark(item);
        let space = if mark.is_empty() { "" } else { " " };
        let (text, closing) = match (item.kind(), item.argument()) {
            (Kind::List, _) => (format!("[{mark}{space}"), Some("]")),
            (Kind::Map, _) => (format!("{{{mark}{space}"), Some("}")),
            (Kind::Tag, number) if !is_shortest_bignum(item) => (format!("{number}{mark}("), Some(")")),
            (Kind::Bytes | Kind::Text, _) if item.is_indefinite() && item.child(0).is_some() => {
                ("(_ ".into(), Some(")"))
            }
            (Kind::Bytes, _) if item.is_indefinite() => ("''_".into(), None),
            (Kind::Bytes, _) => (
                format!("h'{}'{mark}", hex::encode(&item.contents()[..self.limit.min(item.argument() as usize)])),
                None,
            ),
            (Kind::Text, _) => {
                self.write_text(&String::from_utf8_lossy(&item.contents()), output);
                (mark.into(), None)
            }
            (Kind::Float, _) => (float_text(item.float()?) + mark, None),
            (Kind::Simple, simple::FALSE) => ("false".into(), None),
            (Kind::Simple, simple::TRUE) => ("true".into(), None),
            (Kind::Simple, simple::NULL) => ("null".into(), None),
            (Kind::Simple, simple::UNDEFINED) => ("undefined".into(), None),
            (Kind::Simple, number) => (format!("simple({number})"), None),
            (Kind::Unsigned | Kind::Negative | Kind::Tag, _) => (format!("{}{mark}", integer_of(item)?), None),
        };
        output.push_str(&text);
        closing
    }

    pub fn of(&self, root: Item) -> String {
        let mut output = String::new();
        let mut open =
            Vec::from_iter(self.open(root, &mut output).map(|closing| (root, root.children().enumerate(), closing)));
        while let Some((parent, children, closing)) = open.last_mut().filter(|_| output.len() <= self.limit) {
            let Some((position, child)) = children.next() else {
                output.push_str(closing);
                open.pop();
                continue;
            };
            let is_value = parent.kind() == Kind::Map && position % 2 == 1;
            if position > 0 {
                output.push_str(if is_value { ": " } else { ", " });
            }
            open.extend(self.open(child, &mut output).map(|closing| (child, child.children().enumerate(), closing)));
        }
        if let Some(end) = (self.limit..output.len()).find(|&end| output.is_char_boundary(end)) {
            output.truncate(end);
            output.push_str(CUT);
        }
        output
    }
}
