//! `error_page` and `auth_request`, which add requests if they lead to the same upstream.

use nyx_runtime::Error;

use super::scope::Scope;
use crate::files::readers::Route;
use crate::files::syntax::nginx::Directive;

/// `leads_back` says whether a location passes requests to the route's own upstream.
pub(super) fn read(
    route: &mut Route,
    scope: &Scope<'_>,
    module: &str,
    leads_back: impl Fn(&Directive) -> bool,
) -> Result<(), Error> {
    let intercepts = scope.find(&format!("{module}_intercept_errors"));
    let intercepts = intercepts.is_some_and(|it| it.arguments.iter().any(|it| it.text == "on"));
    // nginx's own errors always go to the page, and the backend's only if they are intercepted.
    let statuses: &[&str] =
        if intercepts { &["500", "502", "503", "504"] } else { &["502", "504"] };
    let server = scope.outward().find(|it| it.owner.is_none_or(|it| it.name.text == "server"));
    let mut locations = Vec::new();
    server.into_iter().for_each(|server| gather(server.block, &mut locations));
    if let Some(uri) = scope.find("auth_request").and_then(|it| it.arguments.first())
        && serving(&locations, &uri.text).0.is_some_and(&leads_back)
    {
        route.doubt(
            "auth_request",
            &uri.spot,
            "`auth_request` asks the same upstream, so `rate` must count each request twice",
        );
    }
    let (mut retried, mut spot) = (Vec::new(), None);
    for page in scope.nearest("error_page") {
        let Some((target, codes)) = page.arguments.split_last() else { continue };
        let codes =
            Vec::from_iter(statuses.iter().filter(|it| codes.iter().any(|code| code.text == **it)));
        if codes.is_empty() || !target.text.starts_with(['/', '@', '$']) {
            continue;
        }
        let (found, is_sure) =
            serving(&locations, target.text.split('?').next().unwrap_or_default());
        let has = |it: &Directive, names: &[&str]| {
            it.block.iter().any(|it| names.contains(&&*it.name.text))
        };
        let is_pattern =
            |it: &&Directive| it.arguments.first().is_some_and(|it| it.text.starts_with('~'));
        if let Some(location) = found.filter(|it| leads_back(it)) {
            route.doubt("error_page", &location.name.spot, "`error_page` retries by way of this location, which is taken to have the same policy");
            retried.extend(codes.into_iter().copied());
            spot = spot.or(Some(&page.name.spot));
        } else if target.text.contains('$')
            || found.is_some_and(|it| has(it, &["try_files", "rewrite", "if"]))
            || !is_sure && locations.iter().copied().filter(is_pattern).any(&leads_back)
        {
            route.doubt("error_page", &page.name.spot, "this `error_page` is taken not to lead back to the upstream; if it does, give its statuses as `error_page`");
        }
    }
    spot.map_or(Ok(()), |spot| route.state("error_page", retried.join(" "), spot))
}

fn gather<'a>(block: &'a [Directive], locations: &mut Vec<&'a Directive>) {
    for location in block.iter().filter(|it| it.name.text == "location") {
        locations.push(location);
        gather(&location.block, locations);
    }
}

/// The location for `uri` unless a regular expression takes it, and whether none can.
fn serving<'a>(locations: &[&'a Directive], uri: &str) -> (Option<&'a Directive>, bool) {
    let rank = |location: &Directive| {
        let written = String::from_iter(location.arguments.iter().map(|it| it.text.as_str()));
        let is_exact =
            written.starts_with('@') && written == uri || written.strip_prefix('=') == Some(uri);
        let prefix = written.trim_start_matches("^~");
        let is_prefix = prefix.starts_with('/') && uri.starts_with(prefix);
        (is_exact || is_prefix).then_some((is_exact, prefix.len(), written.starts_with("^~")))
    };
    match locations.iter().filter_map(|it| Some((rank(it)?, *it))).max_by_key(|(rank, _)| *rank) {
        Some(((is_exact, _, is_final), location)) => (Some(location), is_exact || is_final),
        None => (None, false),
    }
}
