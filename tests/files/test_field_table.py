"""Each row of the table of fields reaches the constructors, the files, the keys and the digest."""

import inspect
import pickle

import numpy as np
import pytest

from file_helpers import plain
from rfvlc_opt import InputError, Instance, Tier, load, save_instance
from rfvlc_opt.files import INSTANCE_SUFFIXES, as_input
from rfvlc_opt.problem.changes import are_equal, changed_instance, changed_tier, digested_state
from rfvlc_opt.problem.instance_fields import (
    CAPACITIES,
    FIELDS,
    NETWORK_KEYS,
    TIER_KEYS,
    TRACE_KEYS,
)

PLAIN = Instance(
    Tier(
        "vlc",
        bandwidth_hz=1,
        noise_psd=1,
        max_power_w=1,
        circuit_power_w=1,
        gain=np.ones((2, 3, 4)),
        responsivity=1,
    ),
    min_rate_bps=1,
)
BY_CAPACITIES = Instance(Tier("vlc", capacity_bps=np.ones((2, 3))), min_rate_bps=1)
TRACE = Instance(Tier("vlc", capacity_bps=np.full((4, 2, 3), 1e6)), min_rate_bps=1)
SIZES = {"ap": 2, "user": 3, "subchannel": 4}
each_field = pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)


def unusual(field):
    """Entries that differ from each other, and from those of PLAIN."""
    shape = [SIZES[axis] for axis in field.axes]
    values = np.linspace(0.25, 0.75, np.prod(shape, dtype=int)).reshape(shape)
    return values > 0.5 if field.is_boolean else values


def plain_with(field):
    if field.name in TRACE_KEYS:
        return TRACE
    return BY_CAPACITIES if field.part_of == CAPACITIES else PLAIN


def changed(field, value):
    before = plain_with(field)
    if field.name in NETWORK_KEYS:
        return changed_instance(before, **{field.name: value})
    return changed_instance(before, changed_tier(before.tiers["vlc"], **{field.name: value}))


def owner(instance, field):
    return instance if field.name in NETWORK_KEYS else instance.tiers["vlc"]


def test_the_constructors_take_the_fields_with_their_defaults():
    assert set(inspect.signature(Tier).parameters) == {"name", *TIER_KEYS}
    assert set(inspect.signature(Instance).parameters) == {"tiers", "layout", *NETWORK_KEYS}
    for field in FIELDS.values():
        kind = Instance if field.name in NETWORK_KEYS else Tier
        default = inspect.signature(kind).parameters[field.name].default
        is_required = not (field.optional or field.part_of)
        assert default in ([inspect.Parameter.empty] if is_required else [None, field.default])


@pytest.mark.parametrize("key", [key for key in TIER_KEYS if not FIELDS[key].optional])
def test_a_tier_that_lacks_a_required_field_is_refused_by_name(key):
    with pytest.raises(InputError, match=rf"^vlc\.\w+: missing.*{key}|^vlc\.{key}: missing"):
        changed(FIELDS[key], None)


@each_field
@pytest.mark.parametrize("suffix", INSTANCE_SUFFIXES)
def test_a_field_survives_copies_and_files(tmp_path, field, suffix):
    instance = changed_instance(changed(field, unusual(field)))
    save_instance(instance, tmp_path / f"a{suffix}")
    again = load(tmp_path / f"a{suffix}")
    assert np.array_equal(getattr(owner(again, field), field.name), unusual(field))
    assert plain(again)["version"] == field.version
    assert are_equal(again, instance) and not are_equal(again, plain_with(field))


@each_field
def test_a_field_can_be_set_unless_it_is_the_channel(field):
    key = field.name if field.name in (*NETWORK_KEYS, "responsivity") else f"vlc_{field.name}"
    settings = {key: unusual(field).tolist()}
    if len(field.axes) > 1:
        with pytest.raises(InputError, match="unknown scenario key"):
            as_input(PLAIN, settings)
    else:
        assert are_equal(as_input(plain_with(field), settings), changed(field, unusual(field)))


@each_field
def test_a_bad_value_is_refused_by_name(field):
    for bad in (unusual(field) - 2, unusual(field) * np.nan, np.ones(5), "text"):
        with pytest.raises(InputError, match=rf"^(vlc\.)?{field.name}[:\[]"):
            changed(field, bad)


@each_field
def test_a_field_counts_in_the_digest(field):
    before, after = (
        digested_state(owner(i, field)) for i in (plain_with(field), changed(field, unusual(field)))
    )
    assert any(not np.array_equal(after[k], before.get(k)) for k in after.keys() - {"_tiers"})


def test_a_later_field_at_its_default_leaves_the_digest_alone():
    assert "user_weight" in digested_state(PLAIN)
    for field in (FIELDS[key] for key in ("demand_bps", "airtime", "capacity_bps")):
        assert field.name not in digested_state(owner(PLAIN, field))
        assert field.name in digested_state(owner(changed(field, unusual(field)), field))


def test_what_a_tier_caches_leaves_the_digest_alone():
    tier = changed_tier(PLAIN.tiers["vlc"])
    before = set(digested_state(tier))
    assert tier.gain.any() and tier.reaches.any()
    assert set(digested_state(tier)) == before < set(vars(tier))


def test_the_pickle_of_an_instance_from_matlab_finds_its_class():
    stored = b"crfvlc_opt.files.instances.counting\nCountedFromOne\n."
    assert issubclass(pickle.loads(stored), Instance)
