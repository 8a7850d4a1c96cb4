//! Comparing two files.

use super::backlog::Backlog;
use super::inspect::{Input, InputFacts};
use crate::native::task::{Control, spawn};
use crate::native::threads::WAIT;
use batch::Progress;
use inspect::{Comparison, Difference, Side, compare};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct SideFields {
    pub offset: u32,
    pub length: u32,
    pub notation: String,
}

#[napi(object, object_from_js = false)]
pub struct DifferenceFields {
    pub class: &'static str,
    pub kind: &'static str,
    pub path: String,
    pub first: Option<SideFields>,
    pub second: Option<SideFields>,
    pub moves: Vec<&'static str>,
}

#[napi(object, object_from_js = false)]
pub struct ComparisonFields {
    /// Of `DifferenceFields`.
    pub differences: Backlog,
    pub is_cut: bool,
    pub is_hidden: bool,
    pub transaction_ids: Option<Vec<String>>,
}

fn difference_fields(Difference { class, kind, path, first, second, moves }: Difference) -> DifferenceFields {
    let side =
        |Side { offset, length, notation }| SideFields { offset: offset as u32, length: length as u32, notation };
    DifferenceFields { class, kind, path, first: first.map(side), second: second.map(side), moves }
}

#[napi]
pub fn diff<'env>(
    env: &'env Env,
    first: InputFacts,
    second: InputFacts,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ComparisonFields>> {
    spawn(env, &WAIT, control, || {
        let (first, second) = (Input::of(first)?, Input::of(second)?);
        Ok(move |progress: &Progress| {
            let names = [first.path().unwrap_or("the first input"), second.path().unwrap_or("the second input")];
            let Comparison { differences, is_cut, is_hidden, transaction_ids } =
                compare([&first.read(progress)?, &second.read(progress)?], names)?;
            let differences = Backlog::of(differences, difference_fields);
            Ok(ComparisonFields { differences, is_cut, is_hidden, transaction_ids: transaction_ids.map(Vec::from) })
        })
    })
}
