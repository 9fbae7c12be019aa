//! A lifetime as a test.

use super::testable::Testable;
use crate::analysis::risk::lifetime::Risk;
use crate::analysis::risk::span::Span;

/// Asserts that chance alone is unlikely to tip a system, or a model, over `within` a `Duration`
/// or a number of steps: that the probability was shown to be under 1%.
///
/// It returns the estimate, to assert more about. For another seed or more effort, call
/// [`System::risk`](crate::System::risk).
///
/// # Panics
/// With the lifetime that was found, or the bound that was not enough.
#[track_caller]
pub fn assert_lasts(subject: &impl Testable, within: impl Into<Span>) -> Risk {
    match subject.__system().and_then(|system| system.risk().within(within).run()) {
        Ok(risk) if risk.lasts() => risk,
        Ok(risk) => panic!("it is not shown to last: {risk}"),
        Err(error) => panic!("it is not shown to last: {error}"),
    }
}
