//! Values for some of a model's parameters.

use std::fmt;
use std::sync::Arc;

use crate::error::Error;
use crate::parameters::{AnyModel, Value};

/// The parameters that one cell, load or remedy sets. It prints as `rate=30 surge=15`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings(pub(crate) Vec<(Arc<str>, Value)>);

impl Settings {
    /// A parameter's value as `--set` reads it, if it is set here.
    pub fn text(&self, name: &str) -> Option<String> {
        self.value(name).map(Value::to_string)
    }

    /// A parameter's value, if it is set here to a number. Durations are in seconds.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.value(name)?.number()
    }

    pub(crate) fn value(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|(known, _)| **known == *name).map(|(_, value)| value)
    }

    /// Reads settings written as `--set` takes them.
    pub(crate) fn parse(model: &AnyModel, texts: &[String]) -> Result<Self, Error> {
        let read = |text: &String| {
            let (name, value) = text
                .split_once('=')
                .ok_or_else(|| Error::input(format!("write `{text}` as `name=value`")))?;
            let parameter = &model.parameters[model.find(name.trim())?];
            Ok((parameter.name.clone(), parameter.parse(value)?))
        };
        texts.iter().map(read).collect::<Result<_, Error>>().map(Self)
    }

    /// A copy of `model` with these settings.
    pub(crate) fn apply(&self, model: &AnyModel) -> Result<AnyModel, Error> {
        let mut model: AnyModel = model.clone();
        for (name, value) in &self.0 {
            model.put(model.find(name)?, value)?;
        }
        Ok(model)
    }

    /// These settings, and then `more`.
    pub(crate) fn and(&self, more: &Self) -> Self {
        Self([&self.0[..], &more.0[..]].concat())
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (name, value)) in self.0.iter().enumerate() {
            write!(f, "{}{name}={value}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}

impl serde::Serialize for Settings {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (&**name, value)))
    }
}
