//! `nyx merge`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::flags::Flags;
use super::session::Session;
use super::shard::{Identity, Shard, Share, Unfit};
use super::{Cli, Ending, output, sweep};
use crate::analysis::progress::Progress;
use crate::analysis::sweep::stock::Stock;
use crate::error::Error;
use crate::sorting::Arrange;

/// The most problems that an error lists.
const LISTED: usize = 20;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder that `sweep --shard` wrote into
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn merge(cli: &Cli, program: &str, arguments: Arguments) -> Result<Ending, Error> {
    let Arguments { folder, flags } = arguments;
    let Flags { set, config, seed, steps, finer, exact, .. } = &flags;
    if !set.is_empty() || config.is_some() || seed.or(*steps).is_some() || finer.is_some() || *exact
    {
        return Err(Error::input(
            "`merge` takes the parameters, the seed and the steps from the shards; give none here",
        ));
    }
    let (identity, stock) = gather(&folder)?;
    let Identity { set, vary, runs, seed, steps, finer, exact, shards, .. } = identity.clone();
    let flags = Flags { set, seed: Some(seed), steps, finer: Some(finer), exact, ..flags };
    let mut session = Session::new(program, &cli.find(&identity.model)?, flags)?;
    session.subject.notes.clone_from(&identity.notes);
    let axes = sweep::grid(&session.subject, &vary, runs, &Progress::default()).axes()?;
    let now = Identity::of(&session.subject, &vary, &axes, runs, shards);
    if now.course != identity.course {
        output::note(
            "The model no longer runs as it did when these shards were made. Their cells are as they were.",
        );
    }
    let now = Identity { course: identity.course.clone(), ..now };
    if now != identity {
        let (folder, difference) = (folder.display(), identity.difference(&now));
        return Err(Error::input(format!(
            "the sweep in {folder} cannot be merged here, as {difference}; merge it with the \
             program and the files that made it"
        )));
    }
    session.present(|subject, progress| {
        let mut grid = sweep::grid(subject, &vary, runs, progress);
        grid.setup.stock = Some(stock);
        grid.run()
    })
}

/// The sweep that most shards in `folder` are of, if they are all there and nothing else is.
fn gather(folder: &Path) -> Result<(Identity, Arc<Stock>), Error> {
    let unreadable = |error| Error::input(format!("cannot read {}: {error}", folder.display()));
    let mut names = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        let name = entry.map_err(unreadable)?.file_name().to_string_lossy().into_owned();
        names.extend(Some(name).filter(|it| it.starts_with("shard-") && it.ends_with(".json")));
    }
    names.arrange_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    let (mut sweeps, mut problems) = (Vec::<Vec<(&String, Shard)>>::new(), Vec::new());
    for name in &names {
        match Shard::load(&folder.join(name)) {
            Ok(shard) => match sweeps.iter_mut().find(|all| all[0].1.sweep == shard.sweep) {
                Some(all) => all.push((name, shard)),
                None => sweeps.push(vec![(name, shard)]),
            },
            Err(Unfit::Damaged(problem)) => problems.push(format!("{name} is damaged ({problem})")),
            Err(Unfit::Foreign(problem)) => problems.push(format!("{name} {problem}")),
        }
    }
    sweeps.arrange_by_key(|all| std::cmp::Reverse(all.len()));
    let Some((ours, others)) = sweeps.split_first() else {
        problems
            .push("it holds no whole shard; `sweep --shard K/N --out DIR` writes them".to_owned());
        return Err(refusal(folder, &problems, ""));
    };
    let identity = &ours[0].1.sweep;
    problems.extend(others.iter().flatten().map(|(name, shard)| {
        format!("{name} is of another sweep, as {}", shard.sweep.difference(identity))
    }));
    for number in
        (1..=identity.shards).filter(|it| ours.iter().all(|(_, shard)| shard.number != *it))
    {
        let name = Share { number, of: identity.shards }.file_name();
        if !problems.iter().any(|problem| problem.starts_with(&name)) {
            problems.push(format!(
                "{name} is missing, which is `--shard {number}/{}`",
                identity.shards
            ));
        }
    }
    if !problems.is_empty() {
        let advice = "\nRemove any that is of another sweep. Then run the shards again: those that are whole are skipped.";
        return Err(refusal(folder, &problems, advice));
    }
    let stock = Arc::<Stock>::default();
    ours.iter().for_each(|(_, shard)| stock.take_in(&shard.outcomes));
    Ok((identity.clone(), stock))
}

fn refusal(folder: &Path, problems: &[String], advice: &str) -> Error {
    let mut lines = Vec::from_iter(problems.iter().take(LISTED).cloned());
    lines
        .extend((problems.len() > LISTED).then(|| format!("and {} more", problems.len() - LISTED)));
    Error::input(format!("cannot merge {}:\n  {}{advice}", folder.display(), lines.join("\n  ")))
}
