//! What a model suggests that `analyze` should vary.

/// Which parameters stand for the size of the shock, the load and the remedies.
///
/// Ranges are written as `--vary` takes them, and settings as `--set` does.
///
/// ```
/// nyx_runtime::Study::new()
///     .shock("surge=0..40")
///     .load("rate=20..36")
///     .remedy("shared backoff", ["remedy=shared-backoff"]);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Study {
    pub(crate) shock: Option<String>,
    pub(crate) load: Option<String>,
    pub(crate) runs: Option<u64>,
    pub(crate) remedies: Vec<(String, Vec<String>)>,
    pub(crate) fixed: Vec<String>,
}

impl Study {
    /// A study that varies nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// The parameter that makes the model's own shock harder, and the range to search.
    pub fn shock(mut self, range: impl Into<String>) -> Self {
        self.shock = Some(range.into());
        self
    }

    /// The parameter that sets the steady load, and the range to map.
    pub fn load(mut self, range: impl Into<String>) -> Self {
        self.load = Some(range.into());
        self
    }

    /// How many random shocks the vector field is drawn from: 200 unless set.
    pub fn runs(mut self, runs: u64) -> Self {
        self.runs = Some(runs);
        self
    }

    /// Parameters that are facts and no choice, which `cure` leaves alone unless it is told to vary
    /// them. A name also stands for any that ends in a dot and it.
    pub fn fixed<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.fixed.extend(names.into_iter().map(Into::into));
        self
    }

    /// A candidate remedy, and the settings that turn it on.
    pub fn remedy<S: Into<String>>(
        mut self,
        name: &str,
        settings: impl IntoIterator<Item = S>,
    ) -> Self {
        let settings: Vec<String> = settings.into_iter().map(Into::into).collect();
        self.remedies.push((name.to_owned(), settings));
        self
    }
}
