#!/bin/sh
# Redraws the pictures in the docs.
set -eu
cd "$(dirname "$0")"
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

# draw FILE PICTURE ARGUMENTS: keeps, as FILE, the PICTURE that `nyx ARGUMENTS` writes.
draw() {
    file=$1 picture=$2
    shift 2
    ${NYX:-cargo run --quiet --release --bin nyx --} "$@" --out "$out" >/dev/null
    cp "$out/$picture" "$file"
}

draw tipping.svg tipping.svg tipping retry-storm --vary surge=0..40
draw tipping-random.svg tipping.svg tipping rpc --set arrivals=poisson --vary shock_for=0s..1s:10ms
draw sweep.svg sweep.svg sweep retry-storm --vary rate=5..40:5 --vary surge=0..40:10
draw remedies.svg remedies.svg sweep retry-storm
draw membership-naive.svg run.svg run membership --columns workers.active,manager.deemed_active
draw membership-mft.svg run.svg run membership --set manager=mft --columns workers.active,manager.deemed_active --steps 130
draw membership-canvas.svg canvas.svg canvas membership
draw starved-heartbeats-canvas.svg canvas.svg canvas starved-heartbeats
draw cache-cold.svg run.svg run cache --columns cache.potential,database.queue,webserver.goodput
draw cache-tagged.svg run.svg run cache --set remedy=tagged --set keys=1000 --columns cache.potential,database.queue,webserver.goodput
draw cache-canvas.svg canvas.svg canvas cache
draw cache-canvas-edge.svg canvas.svg canvas cache --set timeout=25
draw blueprint.svg blueprint.svg faults cache
draw thermal.svg run.svg run thermal --columns workers.queue,manager.hottest,users.goodput
draw hysteresis.svg hysteresis.svg cure rpc --vary queue_cap
draw shocks.svg shocks.svg analyze retry-storm
draw canvas.svg canvas.svg canvas retry-storm --set queue_cap=500
random="rpc --set arrivals=poisson --set service_dist=exponential"
draw fall.svg fall.svg risk $random --set rate=170
draw lifetime.svg lifetime.svg risk $random --vary rate=140..190
draw weakest.svg weakest.svg analyze "../../models/examples/marketplace/system.toml"
