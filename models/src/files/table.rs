//! A model's parameters, gathered in blocks that each stand for one struct of `params!`.

use std::ops::Range;

use nyx_runtime::parameters::{self, Parameter, ParameterType, Provenance, Value};
use nyx_runtime::{Error, Parameters};

use super::readers::{Route, Stated, Writer};

#[derive(Default)]
pub(super) struct Table {
    pub(super) parameters: Vec<Parameter>,
    pub(super) values: Vec<Value>,
    pub(super) ranges: Vec<(usize, parameters::Range)>,
    pub(super) writers: Vec<Option<Writer>>,
    /// The indices of those whose values make no difference.
    pub(super) moot: Vec<usize>,
    /// Each parameter's name with no prefix.
    keys: Vec<&'static str>,
}

/// Some parameters that stand together.
#[derive(Clone, Debug)]
pub(super) struct Block(pub(super) Range<usize>);

impl Block {
    pub(super) fn of<'a>(&self, values: &'a [Value]) -> &'a [Value] {
        &values[self.0.clone()]
    }

    pub(super) fn get<P: Parameters + Default>(&self, values: &[Value]) -> P {
        parameters::from_values(self.of(values))
    }
}

impl Table {
    /// Adds the parameters of `P` at their defaults, with `prefix` before their names.
    pub(super) fn add<P: Parameters + Default>(
        &mut self,
        prefix: &str,
        silent: Provenance,
    ) -> Block {
        self.extend(prefix, parameters::declared::<P>(), parameters::values(&P::default()), silent)
    }

    /// Adds the parameters of a route's product, as its file has them.
    pub(super) fn add_route(&mut self, prefix: &str, route: &Route) -> Block {
        let product = route.product;
        let silent = Provenance::Product(product.name);
        let block = self.extend(prefix, (product.parameters)(), (product.defaults)(), silent);
        for index in block.0.clone() {
            self.writers[index] = route.writer(self.keys[index]);
            self.moot.extend(route.moot.contains(&self.keys[index]).then_some(index));
            if product.assumed.contains(&self.keys[index]) {
                self.parameters[index].set_provenance(Provenance::Default);
            }
        }
        route.stated.iter().for_each(|stated| self.state(&block, stated));
        block
    }

    fn extend(
        &mut self,
        prefix: &str,
        declared: &'static [Parameter],
        values: Vec<Value>,
        silent: Provenance,
    ) -> Block {
        let start = self.values.len();
        for parameter in declared {
            let mut own = parameter.renamed(&format!("{prefix}{}", parameter.name()));
            own.set_provenance(silent.clone());
            self.parameters.push(own);
            self.keys.push(parameter.name());
            self.writers.push(None);
        }
        self.values.extend(values);
        Block(start..self.values.len())
    }

    /// The parameters added since `first` was, as one block.
    pub(super) fn since(&self, first: &Block) -> Block {
        Block(first.0.start..self.values.len())
    }

    pub(super) fn keys(&self, block: &Block) -> impl Iterator<Item = (usize, &'static str)> {
        block.0.clone().map(|index| (index, self.keys[index]))
    }

    pub(super) fn find(&self, block: &Block, key: &str) -> Option<usize> {
        self.keys(block).find(|(_, known)| *known == key).map(|(index, _)| index)
    }

    pub(super) fn is_stated(&self, block: &Block, key: &str) -> bool {
        let provenance =
            self.find(block, key).and_then(|index| self.parameters[index].provenance());
        matches!(provenance, Some(Provenance::Stated { .. }))
    }

    pub(super) fn state(&mut self, block: &Block, Stated { key, value, spot }: &Stated) {
        if let Some(index) = self.find(block, key) {
            let file = spot.source.path.to_string_lossy().into();
            self.parameters[index].set_provenance(Provenance::Stated { file, line: spot.line() });
            self.values[index] = value.clone();
        }
    }

    /// Like `state`, for a value that was not checked against this parameter.
    pub(super) fn state_checked(&mut self, block: &Block, stated: &Stated) -> Result<(), Error> {
        let checked =
            self.find(block, &stated.key).map(|index| self.parameters[index].check(&stated.value));
        checked.transpose().map_err(|error| stated.spot.error(error))?;
        self.state(block, stated);
        Ok(())
    }

    /// Gives `key` another default, unless the file states it.
    pub(super) fn assume(
        &mut self,
        block: &Block,
        key: &str,
        value: Value,
        provenance: Provenance,
    ) {
        if let Some(index) = self.find(block, key).filter(|_| !self.is_stated(block, key)) {
            self.parameters[index].set_provenance(provenance);
            self.values[index] = value;
        }
    }

    /// Gives a service the habits of the servers that `route` leads to.
    pub(super) fn behind(&mut self, service: &Block, route: &Route) -> Result<(), Error> {
        let is_fixed = self.is_stated(service, "replicas");
        for (stated, writer) in &route.pods {
            let is_settled = self.is_stated(service, &stated.key)
                || is_fixed && stated.key.starts_with("autoscale");
            if let Some(index) = self.find(service, &stated.key).filter(|_| !is_settled) {
                self.state_checked(service, stated)?;
                self.writers[index] = Some(writer.clone());
            }
        }
        if let Some(cancellation) = route.product.cancellation {
            self.assume(
                service,
                "cancellation",
                cancellation.to_value(),
                Provenance::Product(route.product.name),
            );
        }
        Ok(())
    }

    /// Gives those of `keys` that the file does not state this provenance.
    pub(super) fn mark(&mut self, block: &Block, keys: &[&str], provenance: &Provenance) {
        for key in keys {
            if let Some(index) = self.find(block, key).filter(|_| !self.is_stated(block, key)) {
                self.parameters[index].set_provenance(provenance.clone());
                if *provenance == Provenance::Needed {
                    self.values[index] = Value::None;
                }
            }
        }
    }
}
