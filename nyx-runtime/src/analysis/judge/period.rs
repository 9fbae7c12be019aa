//! Finds the period of a series.

use crate::analysis::series::mean;

/// Laps that must be seen before a series is called periodic.
const LAPS: usize = 3;
/// Autocorrelation looks at no more than this many values, thinning a longer series.
const MAX_POINTS: usize = 2_048;

/// The shortest shift that maps `values` onto itself, by the Knuth-Morris-Pratt border.
pub(super) fn shortest_shift<T: PartialEq>(values: &[T]) -> usize {
    let mut borders: Vec<usize> = vec![0; values.len()];
    for at in 1..values.len() {
        let mut border: usize = borders[at - 1];
        while border > 0 && values[at] != values[border] {
            border = borders[border - 1];
        }
        borders[at] = border + usize::from(values[at] == values[border]);
    }
    values.len() - borders.last().unwrap_or(&0)
}

/// The period of a series that repeats exactly, for at least three laps.
pub(super) fn exact<T: PartialEq>(values: &[T]) -> Option<usize> {
    Some(shortest_shift(values)).filter(|period| *period > 0 && period * LAPS <= values.len())
}

/// The steps in one swing of a series that repeats `lap` for ever. A lap may hold many swings that
/// are only nearly alike, and the swing is what a reader sees.
pub(super) fn swing(lap: &[f64]) -> usize {
    let exact: usize = shortest_shift(&lap.repeat(2));
    typical(&lap[..exact].repeat(LAPS)).filter(|swing| 2 * swing <= exact).unwrap_or(exact)
}

/// The typical period of a series whose laps differ: the first peak of its autocorrelation, after
/// that has gone negative. `None` where no peak stands out from noise.
pub(super) fn typical(values: &[f64]) -> Option<usize> {
    // Short laps show in the latest values, and long ones in the whole series thinned.
    let latest: &[f64] = &values[values.len().saturating_sub(MAX_POINTS)..];
    let stride: usize = values.len().div_ceil(MAX_POINTS);
    first_peak(latest).or_else(|| {
        let thinned: Vec<f64> = values.chunks(stride.max(1)).map(mean).collect();
        (stride > 1).then(|| first_peak(&thinned)).flatten().map(|lag| lag * stride)
    })
}

fn first_peak(values: &[f64]) -> Option<usize> {
    let mean: f64 = mean(values);
    let centred: Vec<f64> = values.iter().map(|value| value - mean).collect();
    let covariance = |lag: usize| -> f64 {
        let products = centred.iter().zip(&centred[lag..]).map(|(a, b)| a * b);
        products.sum::<f64>() / (centred.len() - lag) as f64
    };
    let variance: f64 = covariance(0);
    let mut best: Option<(usize, f64)> = None;
    let mut dipped: bool = false;
    for lag in 1..=values.len() / LAPS {
        let correlation: f64 = covariance(lag) / variance;
        match best {
            Some((peak, _)) if correlation < 0.0 => return Some(peak),
            _ if correlation < 0.0 => dipped = true,
            _ if dipped && correlation > best.map_or(0.5, |(_, height)| height) => {
                best = Some((lag, correlation))
            }
            _ => {}
        }
    }
    best.map(|(peak, _)| peak)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lap_of_swings_that_differ_a_little_has_the_period_of_one_swing() {
        let swing_to = |height: f64| [0.0, 0.0, 0.0, height, height, height, height];
        assert_eq!(swing(&[10.0, 9.0, 10.0, 8.0, 9.0].map(swing_to).concat()), 7);
        assert_eq!(swing(&swing_to(10.0).repeat(4)), 7);
        assert_eq!(swing(&[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 9.0]), 8);
    }
}
