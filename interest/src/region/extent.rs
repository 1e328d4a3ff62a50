//! A region's extent in one dimension as the caller gives it, and its validation.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use crate::space::{Bounds, Kind, Spans};
use crate::{Area, Dimension, Position};

/// A region's extent in one dimension. All bounds are inclusive.
///
/// | Dimension | Converts from |
/// |---|---|
/// | Numeric | `3.5`, `1.0..=2.0` |
/// | Enumerated | `"red"`, `["red", "blue"]`, or the values' indexes, counted from 0 |
/// | Category | `7`, `1..=5`, `[1, 5, 9]` |
/// | Theaters | An [`Area`], a [`Position`], or a theater's name |
#[derive(Clone, Debug)]
pub struct Extent<'a>(pub(super) RawExtent<'a>);

#[derive(Clone, Debug)]
pub(super) enum RawExtent<'a> {
    Spans(Spans),
    Names(SmallVec<&'a str, 2>),
    Area(Area),
}

macro_rules! extents {
    ($($(<$n:ident>)? |$value:ident: $from:ty| $given:expr,)*) => {$(
        impl<'a $(, const $n: usize)?> From<$from> for Extent<'a> {
            fn from($value: $from) -> Self {
                Self($given)
            }
        }
    )*};
}

extents! {
    |value: f64| RawExtent::Spans(SmallVec::from([[value; 2]])),
    |value: u32| RawExtent::Spans(SmallVec::from([[value.into(); 2]])),
    |range: RangeInclusive<f64>| RawExtent::Spans(SmallVec::from([[*range.start(), *range.end()]])),
    |range: RangeInclusive<u32>| RawExtent::Spans(SmallVec::from([[*range.start(), *range.end()].map(f64::from)])),
    |values: &[u32]| RawExtent::Spans(values.iter().map(|&value| [value.into(); 2]).collect()),
    <N> |values: [u32; N]| Self::from(&values[..]).0,
    |name: &'a str| RawExtent::Names(SmallVec::from([name])),
    |names: &[&'a str]| RawExtent::Names(names.into()),
    <N> |names: [&'a str; N]| Self::from(&names[..]).0,
    |area: Area| RawExtent::Area(area),
    |position: Position| RawExtent::Area(position.into()),
}

impl Bounds {
    /// Validates an extent against `dimension`. Numeric intervals are clipped to the dimension's
    /// range. An area is kept whole, unless it lies outside every theater and so becomes `Nothing`.
    pub(super) fn of(Extent(given): Extent<'_>, dimension: &Dimension) -> Result<Self, String> {
        match (dimension.kind(), given) {
            (Kind::Numbers([low, high]), RawExtent::Spans(mut spans)) => {
                spans.iter().try_for_each(check_span)?;
                spans.retain_mut(|span| {
                    *span = [span[0].max(low), span[1].min(high)];
                    span[0] <= span[1]
                });
                Ok(Self::merged(spans, 0.0))
            }
            (Kind::Values(count, _), RawExtent::Spans(spans)) => {
                spans.iter().try_for_each(check_span)?;
                let is_known =
                    |value: f64| value.fract() == 0.0 && (0.0..count as f64).contains(&value);
                match spans.iter().flatten().find(|&&value| !is_known(value)) {
                    Some(value) => Err(format!("{value} is not a whole number below {count}")),
                    None => Ok(Self::merged(spans, 1.0)),
                }
            }
            (Kind::Values(_, known @ [_, ..]), RawExtent::Names(names)) => {
                let span = |name: &&str| {
                    find(name, known.iter().map(String::as_str)).map(|at| [at as f64; 2])
                };
                Ok(Self::merged(names.iter().map(span).collect::<Result<_, _>>()?, 1.0))
            }
            (Kind::Theaters(theaters), RawExtent::Names(names)) if names.len() == 1 => {
                let at = find(names[0], theaters.iter().map(|theater| theater.name.as_str()))?;
                Ok(Self::Area(theaters[at].area()))
            }
            (Kind::Theaters(theaters), RawExtent::Area(area)) => {
                area.fault().map_or(Ok(()), Err)?;
                let is_inside = theaters.iter().any(|theater| theater.area().overlaps(&area));
                Ok(if is_inside { Self::Area(area) } else { Self::Nothing })
            }
            (Kind::Numbers(_) | Kind::Values(_, []), _) => Err("it takes numbers".to_owned()),
            (Kind::Values(..), _) => Err("it takes the names of its values".to_owned()),
            (Kind::Theaters(_), _) => Err("it takes an area, or one theater's name".to_owned()),
        }
    }
}

fn check_span(&[low, high]: &[f64; 2]) -> Result<(), String> {
    match [low, high].into_iter().find(|bound| !bound.is_finite()) {
        Some(bound) => {
            Err(format!("{bound} is not a finite number. For all of a dimension, leave it out"))
        }
        None if low > high => Err(format!("{low}..{high} is reversed: give the lower bound first")),
        None => Ok(()),
    }
}

/// Returns the index of `name` in `known`, or an error text that lists the known names.
pub(super) fn find<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, String> {
    const MAX_LISTED: usize = 16;
    known.clone().position(|other| other == name).ok_or_else(|| {
        let listed: Vec<_> = known.clone().take(MAX_LISTED).collect();
        let rest = if known.count() > MAX_LISTED { ", ..." } else { "" };
        format!("{name:?} is not one of {}{rest}", listed.join(", "))
    })
}
