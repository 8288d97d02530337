//! The values that `[start]` and `[reference]` give to the variables.

use super::definition::Definition;
use super::{Context, Model, Point};
use crate::error::{Error, Result, suggestion};
use crate::formula::Stop;

impl Model {
    /// Reads the table named `section`, if it is not empty. What it leaves out is `absent`.
    pub(crate) fn read_point(
        &self,
        section: &str,
        table: &toml::Table,
        context: &Context,
        members: &[u32],
        absent: f64,
    ) -> Result<Option<Point>> {
        if table.is_empty() {
            return Ok(None);
        }
        let mut point = self.filled(absent);
        for (name, value) in table {
            let key = format!("{section}.{name}");
            let Some(variable) = self.variables.iter().position(|variable| variable.name == *name) else {
                let known = self.variables.iter().map(|variable| variable.name.as_str());
                return Err(Error::new(format!("`{name}` is not a variable"))
                    .help(suggestion(name, known))
                    .at_key(&key));
            };
            let definition = Definition::read(&key, value, context.graph.agents())?;
            definition.formula().map_or(Ok(()), |formula| context.check_names(formula))?;
            for (chunk, members) in members.chunks(self.chunk_size).enumerate() {
                let groups = context.in_batches(members, |group| {
                    let (mut evaluator, lengths) = context.evaluator(group)?;
                    let value = definition.evaluate(&mut evaluator)?;
                    let (numbers, length) = (value.numbers()?, lengths[variable]);
                    match numbers.len() {
                        _ if !numbers.iter().all(|number| number.all(f64::is_finite)) => {
                            Err(Error::new("this must be finite").into())
                        }
                        1 => Ok(vec![numbers[0].clone(); length]),
                        given if given == length => Ok(numbers),
                        _ => Err(Stop::from(Error::new(format!(
                            "`{name}` has length {length}, and this is {}",
                            value.shape()
                        )))),
                    }
                });
                let agents = self.agents_in(chunk);
                for (group, numbers) in groups.map_err(|error| error.at(&key))? {
                    for (lane, member) in group.iter().enumerate() {
                        let agent = agents[members.partition_point(|other| other < member)];
                        let first: usize = agent.batch.form.lengths[..variable].iter().sum();
                        let target = match first.checked_sub(agent.batch.form.shared) {
                            Some(first) => &mut point.private[chunk][agent.private()][first..],
                            None => &mut point.z[agent.row().start + first..],
                        };
                        target.iter_mut().zip(&numbers).for_each(|(target, number)| *target = number.at(lane));
                    }
                }
            }
        }
        Ok(Some(point))
    }
}
