//! A digest of each item's value, which no encoding changes, and no form of an amount or a constructor.
//! It only decides which items are compared with which.

use crate::document::Shown;
use crate::forms::coin_without_assets;
use crate::looks::constructor_of;
use crate::notation::integer_of;
use crate::shape::{Form, Shape};
use cbor::{Item, Kind, tag};
use std::hash::{DefaultHasher, Hash, Hasher};

pub(crate) type Digest = u64;

pub(crate) fn digest_of(value: impl Hash) -> Digest {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn in_any_order(kind: Kind, digests: impl Iterator<Item = Digest>) -> Digest {
    digest_of((kind, digests.fold(0, Digest::wrapping_add)))
}

/// By each item's index. Children come after their parent, so going backwards needs no recursion.
pub(crate) fn digests_of(shown: &Shown) -> Vec<Digest> {
    let mut digests = vec![0; shown.labels.len()];
    for item in shown.tree.items().rev() {
        let label = &shown.labels[item.index];
        let of = |child: Item| digests[child.index];
        let in_order = || item.children().map(of).fold(0, |so_far, next| digest_of((so_far, next)));
        let of_form = match label.form {
            Some(Form::Amount) => coin_without_assets(item).map(of),
            Some(Form::Constructor) => constructor_of(item).map(|(number, fields)| digest_of((number, of(fields)))),
            _ => None,
        };
        if let Some(digest) = of_form {
            digests[item.index] = digest;
            continue;
        }
        digests[item.index] = match (item.kind(), integer_of(item)) {
            (_, Some(integer)) => digest_of(integer),
            (Kind::Tag, _) if label.is_set() && item.argument() == tag::SET => of(item.without_set_tag()),
            (Kind::List, _) if matches!(label.shape, Shape::Set(_)) => {
                in_any_order(Kind::List, item.children().map(of))
            }
            (Kind::Map, _) if !matches!(label.shape, Shape::Data) => {
                in_any_order(Kind::Map, item.entries().map(|(key, value)| digest_of((of(key), of(value)))))
            }
            (kind @ (Kind::List | Kind::Map), _) => digest_of((kind, in_order())),
            (Kind::Tag, _) => digest_of((Kind::Tag, item.argument(), in_order())),
            (Kind::Bytes, _) if !item.is_indefinite() && item.child(0).is_some() => {
                digest_of((Kind::Bytes, in_order()))
            }
            (kind @ (Kind::Bytes | Kind::Text), _) => digest_of((kind, item.contents())),
            (kind, _) => digest_of((kind, item.float().map_or(item.argument(), f64::to_bits))),
        };
    }
    digests
}
