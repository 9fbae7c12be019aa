//! What can be put under test.

use crate::error::Error;
use crate::kernel::system::System;
use crate::model::Model;

/// A [`System`], or a [`Model`] with its parameters set. A failure of a model can also say how to
/// replay it on the command line.
pub trait Testable: sealed::Sealed {}

impl<T: sealed::Sealed> Testable for T {}

pub(super) mod sealed {
    use super::{Error, System};

    pub trait Sealed {
        fn __system(&self) -> Result<System, Error>;
        fn __origin(&self) -> Option<Origin>;
    }

    /// How to make a model again.
    #[derive(Clone, Debug)]
    pub struct Origin {
        pub(crate) name: &'static str,
        pub(crate) type_name: &'static str,
        /// The parameters that are not at their defaults.
        pub(crate) settings: Vec<(&'static str, String)>,
    }
}

impl sealed::Sealed for System {
    fn __system(&self) -> Result<System, Error> {
        Ok(self.clone())
    }

    fn __origin(&self) -> Option<sealed::Origin> {
        None
    }
}

impl<M: Model + Default> sealed::Sealed for M {
    fn __system(&self) -> Result<System, Error> {
        self.system()
    }

    fn __origin(&self) -> Option<sealed::Origin> {
        let (default, path): (M, &str) = (M::default(), std::any::type_name::<M>());
        let parameters = M::__parameters().iter().enumerate();
        let changed = parameters.filter(|(index, _)| self.__get(*index) != default.__get(*index));
        let settings =
            changed.map(|(index, parameter)| (parameter.name(), self.__get(index).to_string()));
        Some(sealed::Origin {
            name: M::__NAME,
            type_name: path.rsplit("::").next().unwrap_or(path),
            settings: settings.collect(),
        })
    }
}
