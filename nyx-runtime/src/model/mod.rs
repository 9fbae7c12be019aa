//! A system with named parameters: what the command line, sweeps and tipping points work on.

mod parameter;
mod study;
mod value;

pub use parameter::{Parameter, Parameters};
pub use study::Study;
pub use value::{Kind, ParameterType, Value};

use crate::analysis::sweep::grid::Grid;
use crate::analysis::sweep::tipping::TippingSearch;
use crate::error::{Error, suggestion};
use crate::kernel::builder::Builder;
use crate::kernel::panic;
use crate::kernel::system::System;

/// A family of systems, one for each setting of the parameters that [`params!`](crate::params)
/// declares.
pub trait Model: Parameters + Clone + Send + Sync + 'static {
    /// Adds the agents, connects them, and declares the shock and the adversary.
    fn wire(&self, system: &mut Builder) -> Result<(), Error>;

    /// Says which parameters `analyze` should vary.
    fn study(&self) -> Study {
        Study::new()
    }

    /// Checks the parameters against their ranges, and builds the system.
    fn system(&self) -> Result<System, Error> {
        build(self, 1)
    }

    /// Sets a parameter from text, as `--set` does.
    fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
        let parameters: &[Parameter] = Self::__parameters();
        let index: usize = find(Self::__NAME, parameters, name)?;
        self.__put(index, &parameters[index].parse(value)?);
        Ok(())
    }

    /// A search for the smallest value of a parameter that the model does not recover from.
    fn tipping(&self) -> TippingSearch {
        TippingSearch::new(AnyModel::new(self.clone()))
    }

    /// A grid over parameters, with a verdict in every cell.
    fn sweep(&self) -> Grid {
        Grid::new(AnyModel::new(self.clone()))
    }
}

fn build<M: Model>(model: &M, finer: u32) -> Result<System, Error> {
    for (index, parameter) in M::__parameters().iter().enumerate() {
        parameter.check(&model.__get(index))?;
    }
    let mut builder: Builder = System::builder();
    builder.finer = finer;
    panic::guard(|| format!("wiring {}", M::__NAME), || model.wire(&mut builder))??;
    builder.build()
}

fn find(model: &str, parameters: &[Parameter], name: &str) -> Result<usize, Error> {
    let names = || parameters.iter().map(|parameter| parameter.name);
    names().position(|known| known == name).ok_or_else(|| {
        Error::input(format!("{model} has no parameter `{name}`; {}", suggestion(name, names())))
    })
}

/// A [`Model`] of any type.
pub(crate) struct AnyModel {
    /// The type's name in kebab case.
    pub(crate) name: &'static str,
    /// The type's doc comment.
    pub(crate) about: &'static str,
    pub(crate) parameters: &'static [Parameter],
    /// How many times shorter than usual its steps are, if it chooses their length.
    pub(crate) finer: u32,
    model: Box<dyn Erased>,
}

trait Erased: Send + Sync {
    fn copy(&self) -> Box<dyn Erased>;
    fn get(&self, index: usize) -> Value;
    fn put(&mut self, index: usize, value: &Value);
    fn system(&self, finer: u32) -> Result<System, Error>;
    fn study(&self) -> Study;
}

impl<M: Model> Erased for M {
    fn copy(&self) -> Box<dyn Erased> {
        Box::new(self.clone())
    }

    fn get(&self, index: usize) -> Value {
        self.__get(index)
    }

    fn put(&mut self, index: usize, value: &Value) {
        self.__put(index, value);
    }

    fn system(&self, finer: u32) -> Result<System, Error> {
        if finer == 1 { Model::system(self) } else { build(self, finer) }
    }

    fn study(&self) -> Study {
        Model::study(self)
    }
}

impl AnyModel {
    pub(crate) fn new<M: Model>(model: M) -> Self {
        Self {
            name: M::__NAME,
            about: M::__ABOUT,
            parameters: M::__parameters(),
            finer: 1,
            model: Box::new(model),
        }
    }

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
