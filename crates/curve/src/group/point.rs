//! Points of the curve -x^2 + y^2 = 1 + d x^2 y^2, one in each lane. The formulas are those of Hisil, Wong,
//! Carter and Dawson, which hold for all points, so there are no cases to branch on.

use crate::field::invert::{invert_all, invert_once};
use crate::field::square_root::roots_of_ratios;
use crate::field::{Factor, Loose, Product, combine};
use crate::lanes::{Lanes, Words, outlined};
use error::{Result, ensure};
use secret::Scratch;

pub const D: Words = [0x75eb4dca135978a3, 0x00700a4d4141d8ab, 0x8cc740797779e898, 0x52036cee2b6ffe73];
const TWICE_D: Words = [0xebd69b9426b2f159, 0x00e0149a8283b156, 0x198e80f2eef3d130, 0x2406d9dc56dffce7];
const BASE_X: Words = [0xc9562d608f25d51a, 0x692cc7609525a7b2, 0xc0a4e231fdd6dc5c, 0x216936d3cd6e53fe];
const BASE_Y: Words = [0x6666666666666658, 0x6666666666666666, 0x6666666666666666, 0x6666666666666666];

/// x = e / g and y = h / f. Every formula ends in this form, and the next multiplies out only what it needs.
#[derive(Clone, Copy)]
pub struct Point<L: Lanes> {
    pub e: Factor<L>,
    pub f: Factor<L>,
    pub g: Factor<L>,
    pub h: Factor<L>,
}

#[derive(Clone, Copy)]
pub struct Affine<L: Lanes> {
    pub x: Factor<L>,
    pub y: Factor<L>,
}

/// A point ready to be added: (y + x) / 2, (y - x) / 2 and d x y, all times some z.
/// The halves spare the usual doubling of z, and with it a carry.
#[derive(Clone, Copy)]
pub struct Addend<L: Lanes> {
    pub sum: Loose<L>,
    pub difference: Loose<L>,
    pub product: Loose<L>,
}

/// An addend with its z, for a point that is not affine.
#[derive(Clone, Copy)]
pub struct ScaledAddend<L: Lanes> {
    pub addend: Addend<L>,
    pub z: Loose<L>,
}

impl<L: Lanes> Addend<L> {
    #[inline(always)]
    pub fn from_entry([sum, difference, product]: &[[L; 4]; 3]) -> Self {
        Self {
            sum: Loose::from_words(sum),
            difference: Loose::from_words(difference),
            product: Loose::from_words(product),
        }
    }

    /// Negating a point exchanges these two.
    #[inline(always)]
    fn sum_and_difference(&self, negate: L) -> (Loose<L>, Loose<L>) {
        (Loose::select(negate, &self.difference, &self.sum), Loose::select(negate, &self.sum, &self.difference))
    }
}

impl<L: Lanes> Point<L> {
    /// A table's entry, or its negative in the lanes of `negate`.
    #[inline(always)]
    pub fn from_entry([sum, difference, _]: &[[L; 4]; 3], negate: L) -> Self {
        let sum = Product::from_words(sum);
        let difference = Product::from_words(difference);
        let x = Factor::select(negate, &combine([&difference], [&sum]), &combine([&sum], [&difference]));
        Affine { x, y: combine([&sum, &difference], []) }.to_point()
    }

    #[inline(always)]
    pub fn identity() -> Self {
        Affine { x: Factor::small(0), y: Factor::small(1) }.to_point()
    }

    #[inline(always)]
    pub fn base() -> Self {
        Affine { x: Factor::constant(BASE_X), y: Factor::constant(BASE_Y) }.to_point()
    }

    #[inline(always)]
    pub fn select(mask: L, if_set: &Self, if_clear: &Self) -> Self {
        Self {
            e: Factor::select(mask, &if_set.e, &if_clear.e),
            f: Factor::select(mask, &if_set.f, &if_clear.f),
            g: Factor::select(mask, &if_set.g, &if_clear.g),
            h: Factor::select(mask, &if_set.h, &if_clear.h),
        }
    }

    #[inline(always)]
    pub fn negate(&self) -> Self {
        Self { e: self.e.negate(), ..*self }
    }

    /// The mask of the lanes that hold the identity, which is the only point whose y is 1.
    #[inline(always)]
    pub fn is_identity(&self) -> L {
        combine([&self.h.term()], [&self.f.term()]).is_zero()
    }

    /// The sum of all lanes' points, in every lane.
    #[inline(always)]
    pub fn sum_of_lanes(mut self) -> Self {
        for step in 0..L::LANES.ilog2() {
            let distance = 1 << step;
            let Self { e, f, g, h } = &self;
            let neighbour = Self {
                e: e.swap_lanes(distance),
                f: f.swap_lanes(distance),
                g: g.swap_lanes(distance),
                h: h.swap_lanes(distance),
            };
            self.add(&neighbour.to_addend(), L::splat(0));
        }
        self
    }

    /// For a point that is the same in all lanes.
    #[inline(always)]
    pub fn to_affine_once(self) -> Affine<L> {
        outlined!(L, self.divided(&invert_once(&self.f.times(&self.g))))
    }

    /// `inverse` is that of f g.
    #[inline(always)]
    fn divided(&self, inverse: &Factor<L>) -> Affine<L> {
        outlined!(L, {
            let x = self.e.mul(&self.f).factor();
            let y = self.g.mul(&self.h).factor();
            Affine { x: x.mul(inverse).factor(), y: y.mul(inverse).factor() }
        })
    }

    #[inline(always)]
    pub fn to_addend(self) -> ScaledAddend<L> {
        outlined!(L, {
            let x = self.e.mul(&self.f);
            let y = self.g.mul(&self.h);
            let z = self.f.mul(&self.g);
            let product = self.e.times(&self.h).times(&Factor::constant(TWICE_D)).loose();
            let addend =
                Addend { sum: combine([&y, &x], []).loose(), difference: combine([&y], [&x]).loose(), product };
            ScaledAddend { addend, z: combine([&z, &z], []).loose() }
        })
    }

    /// Seven multiplications. `z` is the product of the two points' z.
    #[inline(always)]
    fn add_with_z(&mut self, addend: &Addend<L>, z: &Product<L>, negate: L) {
        let x = self.e.mul(&self.f);
        let y = self.g.mul(&self.h);
        let t = self.e.mul(&self.h);
        let (sum, difference) = addend.sum_and_difference(negate);
        let a = difference.mul(&combine([&y], [&x]));
        let b = sum.mul(&combine([&y, &x], []));
        let c = addend.product.mul(&t.factor());
        let f = combine([z], [&c]);
        let g = combine([z, &c], []);
        self.e = combine([&b], [&a]);
        self.h = combine([&b, &a], []);
        self.f = Factor::select(negate, &g, &f);
        self.g = Factor::select(negate, &f, &g);
    }

    /// Adds an addend whose z is 1, or subtracts it in the lanes of `negate`.
    #[inline(always)]
    pub fn add_affine(&mut self, addend: &Addend<L>, negate: L) {
        self.add_with_z(addend, &self.f.mul(&self.g), negate);
    }

    #[inline(always)]
    pub fn add(&mut self, other: &ScaledAddend<L>, negate: L) {
        outlined!(L, self.add_with_z(&other.addend, &other.z.mul(&self.f.mul(&self.g).factor()), negate))
    }

    /// Three multiplications and four squares each time.
    #[inline(always)]
    pub fn double_times(&mut self, count: usize) {
        outlined!(L, {
            for _ in 0..count {
                let x = self.e.mul(&self.f);
                let y = self.g.mul(&self.h);
                let z = self.f.mul(&self.g);
                let xx = x.factor().square();
                let yy = y.factor().square();
                let zz = z.factor().square();
                let sum_squared = combine([&x, &y], []).square();
                self.e = combine([&xx, &yy], [&sum_squared]);
                self.f = combine([&zz, &zz, &xx], [&yy]);
                self.g = combine([&xx], [&yy]);
                self.h = combine([&xx, &yy], []);
            }
        })
    }

    /// For each encoding, its point and the mask of the lanes that have one. The others get the identity,
    /// so that they cannot spoil a shared inversion. Whether y is below p is for the caller to check.
    #[inline(always)]
    pub fn decode<const N: usize>(encodings: [&[L; 4]; N]) -> [(Self, L); N] {
        let roots = roots_of_ratios(&encodings.map(|words| {
            outlined!(L, {
                let y = Factor::from_words(words);
                let one = Product::small(1);
                let yy = y.times(&y);
                (combine([&yy.term()], [&one]), combine([&yy.times(&Factor::constant(D)).term(), &one], []))
            })
        }));
        std::array::from_fn(|index| {
            outlined!(L, {
                let words = encodings[index];
                let (x, is_on_curve) = roots[index];
                let point = Affine { x: x.with_parity(words[3] >> 63), y: Factor::from_words(words) }.to_point();
                (Self::select(is_on_curve, &point, &Self::identity()), is_on_curve)
            })
        })
    }
}

impl<L: Lanes> Affine<L> {
    #[inline(always)]
    pub fn to_point(self) -> Point<L> {
        Point { e: self.x, f: Factor::small(1), g: Factor::small(1), h: self.y }
    }

    #[inline(always)]
    pub fn encode(&self) -> [L; 4] {
        with_sign(self.y.to_words(), &self.x.to_words())
    }

    /// For a point that depends on a nonce. One wrong result beside a right one would reveal the key, and almost
    /// any fault takes a point off the curve. The equation is tested on the very words that are returned.
    #[inline(always)]
    pub fn encode_checked(&self) -> Result<[L; 4]> {
        outlined!(L, {
            let x_words = self.x.to_words();
            let y_words = self.y.to_words();
            let xx = Factor::from_words(&x_words).square();
            let yy = Factor::from_words(&y_words).square();
            let dxxyy = xx.factor().times(&yy.factor()).mul(&Factor::constant(D));
            let is_on_curve = combine([&xx, &dxxyy, &Product::small(1)], [&yy]).is_zero();
            ensure!(
                secret::declassify(is_on_curve.to_array())[..L::LANES].iter().all(|&lane| lane != 0),
                ArithmeticFault,
                "a computed point is not on the curve, so nothing was signed; suspect the hardware, and report this"
            );
            Ok(with_sign(y_words, &x_words))
        })
    }
}

#[inline(always)]
fn with_sign<L: Lanes>(mut y: [L; 4], x: &[L; 4]) -> [L; 4] {
    y[3] = y[3] | x[0] << 63;
    y
}

/// One inversion serves all the points.
#[inline(always)]
pub fn to_affine<L: Lanes>(points: &[Point<L>]) -> Scratch<Affine<L>> {
    outlined!(L, {
        let mut inverses = Scratch::with_capacity(points.len());
        for point in points {
            inverses.push(point.f.times(&point.g));
        }
        invert_all(&mut inverses);
        let mut affine = Scratch::with_capacity(points.len());
        for (point, inverse) in points.iter().zip(inverses.iter()) {
            affine.push(point.divided(inverse));
        }
        affine
    })
}
