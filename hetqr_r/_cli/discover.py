from dataclasses import replace

from hetqr_r._cli import flags, study
from hetqr_r._discovery.found import DiscoverySpec
from hetqr_r._errors import InputError
from hetqr_r._fitting.spec import Spec
from hetqr_r._study.findings import Request


def run(given: flags.Discover) -> None:
    if given.cis is None and (given.cis_from != "start" or given.trait_groups):
        ignored = "--trait-groups" if given.trait_groups else "--cis-from"
        raise InputError(f"{ignored} would be ignored without --cis, the width of the window.")
    study.run(Request(None, spec_of(given)), given)


def spec_of(given: flags.Study) -> DiscoverySpec:
    taus = flags.numbers(given.taus, "--taus") or ()
    model = Spec(taus=taus, missing=given.missing, verbose=not given.quiet)
    spec = DiscoverySpec.like(model, given.fdr, given.weight_kind, given.related)
    spec.check()
    if given.sumstats and not given.out:
        raise InputError("--sumstats writes files, and so needs --out.")
    return replace(spec, sumstats=given.sumstats)
