//! Named parameters, and a model of any type as the analyses see it.

mod parameter;
mod study;
mod value;

pub use parameter::{Parameter, Parameters};
pub use study::Study;
pub use value::{Kind, ParameterType, Value};

use crate::error::{Error, suggestion};
use crate::kernel::panic;
use crate::kernel::system::System;

pub(crate) fn find(model: &str, parameters: &[Parameter], name: &str) -> Result<usize, Error> {
    let names = || parameters.iter().map(|parameter| parameter.name);
    names().position(|known| known == name).ok_or_else(|| {
        Error::input(format!("{model} has no parameter `{name}`; {}", suggestion(name, names())))
    })
}

/// A [`Model`](crate::Model) of any type.
pub(crate) struct AnyModel {
    /// The type's name in kebab case.
    pub(crate) name: &'static str,
    /// The type's doc comment.
    pub(crate) about: &'static str,
    pub(crate) parameters: &'static [Parameter],
    /// How many times shorter than usual its steps are, if it chooses their length.
    pub(crate) finer: u32,
    pub(crate) model: Box<dyn Erased>,
}

pub(crate) trait Erased: Send + Sync {
    fn copy(&self) -> Box<dyn Erased>;
    fn get(&self, index: usize) -> Value;
    fn put(&mut self, index: usize, value: &Value);
    fn system(&self, finer: u32) -> Result<System, Error>;
    fn study(&self) -> Study;
}

impl AnyModel {
    /// The index of a parameter.
    pub(crate) fn find(&self, name: &str) -> Result<usize, Error> {
        find(self.name, self.parameters, name)
    }

    pub(crate) fn get(&self, index: usize) -> Value {
        self.model.get(index)
    }

    /// Every parameter with its current value.
    pub(crate) fn values(&self) -> impl Iterator<Item = (&'static Parameter, Value)> {
        let values = (0..self.parameters.len()).map(|index| self.get(index));
        self.parameters.iter().zip(values)
    }

    /// Sets a parameter to a value of its type and in its range.
    pub(crate) fn put(&mut self, index: usize, value: &Value) -> Result<(), Error> {
        self.parameters[index].check(value)?;
        self.model.put(index, value);
        Ok(())
    }

    pub(crate) fn set(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let index: usize = self.find(name)?;
        self.put(index, &self.parameters[index].parse(text)?)
    }

    pub(crate) fn system(&self) -> Result<System, Error> {
        self.model.system(self.finer)
    }

    pub(crate) fn study(&self) -> Result<Study, Error> {
        panic::guard(|| format!("the study of {}", self.name), || self.model.study())
    }
}

impl Clone for AnyModel {
    fn clone(&self) -> Self {
        let model: Box<dyn Erased> = self.model.copy();
        Self { model, ..*self }
    }
}
