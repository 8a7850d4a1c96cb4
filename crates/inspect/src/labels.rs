//! A name and a shape for every item of a tree, in one pass from the top.

use crate::looks::constructor_of;
use crate::shape::{Field, Form, Meaning, Moves, Shape, moves};
use crate::shapes::LANGUAGES;
use cbor::{Item, Kind, Tree, tag};

#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub name: Option<&'static str>,
    pub shape: &'static Shape,
    /// Its place among its parent's children.
    pub position: u32,
    pub depth: u32,
    /// The hashes that its bytes go into.
    pub moves: Moves,
    /// Those of them that begin with this very item.
    pub own_moves: Moves,
    /// Set if it could have been written in another form.
    pub form: Option<Form>,
    /// For the first item of a list of several kinds, which kind it says.
    pub variant: Option<&'static str>,
}

impl Label {
    pub fn is_set(&self) -> bool {
        matches!(self.shape, Shape::Set(_) | Shape::OrderedSet(_))
    }

    pub fn meaning(&self) -> Option<Meaning> {
        if let Shape::Means(meaning) = self.shape { Some(*meaning) } else { None }
    }

    /// The hashes that a change of its value moves. Beyond those that its bytes go into, a Plutus script or a script's
    /// language also moves the script's hash.
    pub fn moves_of_value(&self) -> Moves {
        let is_plutus = matches!(self.meaning(), Some(Meaning::PlutusScript(_) | Meaning::ScriptFile));
        let is_language = self.variant.is_some_and(|name| LANGUAGES.contains(&name));
        self.moves | if is_plutus || is_language { moves::SCRIPT_HASH } else { 0 }
    }

    /// Steps through the shapes that only choose or mark another.
    fn resolve(mut self, item: Item) -> Self {
        loop {
            self.shape = match *self.shape {
                Shape::Either(choose) => choose(item),
                Shape::Hashed(moves, inner) => {
                    self.own_moves |= moves;
                    self.moves |= moves;
                    inner
                }
                Shape::Forms(form, inner) => {
                    self.form = Some(form);
                    inner
                }
                Shape::Data => {
                    self.form = constructor_of(item).map(|_| Form::Constructor);
                    return self;
                }
                _ => return self,
            };
        }
    }
}

const UNNAMED: (Option<&str>, &Shape) = (None, &Shape::Any);

fn named(field: Option<&Field>) -> (Option<&'static str>, &'static Shape) {
    field.map_or(UNNAMED, |&(name, shape)| (Some(name), shape))
}

fn variant_of(list: Item, shape: &Shape) -> Option<&'static (&'static str, &'static [Field])> {
    let Shape::Variants(variants) = shape else { return None };
    variants.get(usize::try_from(list.of_kind(Kind::List)?.child(0)?.uint()?).ok()?)
}

/// `previous` is the child before this one, which for a map's value is its key.
fn place_in(
    parent: Item,
    shape: &'static Shape,
    position: usize,
    previous: Option<Item>,
) -> (Option<&'static str>, &'static Shape) {
    let is_key = position.is_multiple_of(2);
    match (shape, parent.kind()) {
        (Shape::Data, _) => (None, shape),
        (Shape::Embedded(_), Kind::Tag) if parent.argument() == tag::EMBEDDED => (None, shape),
        (Shape::Embedded(inner), Kind::Bytes) if !parent.is_indefinite() => (None, inner),
        (Shape::Set(_) | Shape::OrderedSet(_) | Shape::Keyed(_), Kind::Tag) => (None, shape),
        (Shape::Record(fields), Kind::List) => named(fields.get(position)),
        (Shape::Variants(_), Kind::List) if position == 0 => (Some("kind"), &Shape::Any),
        (Shape::Variants(_), Kind::List) => {
            named(variant_of(parent, shape).and_then(|(_, fields)| fields.get(position - 1)))
        }
        (Shape::List(member) | Shape::Set(member) | Shape::OrderedSet(member), Kind::List) => (None, member),
        (Shape::Map(key, value), Kind::Map) => (None, if is_key { key } else { value }),
        (Shape::Keyed(fields), Kind::Map) if !is_key => {
            let key = previous.and_then(Item::uint);
            named(fields.iter().find(|(own, _)| Some(*own) == key).map(|(_, field)| field))
        }
        _ => UNNAMED,
    }
}

/// By each item's index.
pub(crate) fn labels_of(tree: &Tree, shape: &'static Shape) -> Vec<Label> {
    let blank = Label { name: None, shape, position: 0, depth: 0, moves: 0, own_moves: 0, form: None, variant: None };
    let mut labels = vec![blank; tree.items().len()];
    for item in tree.items() {
        let parent = labels[item.index].resolve(item);
        labels[item.index] = parent;
        let mut previous = None;
        for (position, child) in item.children().enumerate() {
            let (name, shape) = place_in(item, parent.shape, position, previous);
            let variant = variant_of(item, parent.shape).filter(|_| position == 0).map(|(name, _)| *name);
            labels[child.index] = Label {
                name,
                shape,
                variant,
                position: position as u32,
                depth: parent.depth + 1,
                moves: parent.moves,
                ..blank
            };
            previous = Some(child);
        }
    }
    labels
}
