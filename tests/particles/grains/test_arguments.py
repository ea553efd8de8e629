"""What `pack` refuses with a grain, and what it certifies."""

import pytest

import geosample as gs

CUBE, ROD = gs.Box([0] * 3, [10] * 3), gs.Capsule(0.5, 4)


@pytest.mark.parametrize("options", [{"n": 3}, {"fraction": 0.3}])
@pytest.mark.parametrize(
    ("wrong", "error", "words"),
    [
        ({"grain": "x^2 + y^2 < 1 + 0*z"}, gs.RegionError, "grain can't be used"),
        ({"grain": "x^2 + y^2 < 1 and 0 <= z <= 0"}, gs.RegionError, "grain can't be used"),
        ({"grain": gs.Ball([0, 0], 1)}, gs.ArgumentError, "grain is in 2 dimensions"),
        ({"grain": []}, gs.ArgumentError, "empty list"),
        ({"grain": gs.Capsule(0.5, 17)}, gs.ArgumentError, "too large for the region"),
        ({"grain": gs.Capsule(0.5, 9.1), "periodic": True}, gs.ArgumentError, "own image"),
        ({"gap": 5.1, "periodic": True}, gs.ArgumentError, "own image"),
        ({"gap": 11, "periodic": True}, gs.ArgumentError, "not below the period"),
        ({"orientation": [0, 0, 1]}, gs.ArgumentError, "axis, spread"),
        ({"orientation": ([0, 0, 0], 0.1)}, gs.ArgumentError, "all zeros"),
        ({"orientation": ([0, 1], 0.1)}, gs.ArgumentError, "axis of orientation"),
        ({"orientation": ([0, 0, 1], 30)}, gs.ArgumentError, "radians"),
        ({"grain": None, "orientation": ([0, 0, 1], 0)}, gs.ArgumentError, "Give grain"),
        ({"surface": True}, gs.ArgumentError, "surface"),
        ({"equilibrate": True}, gs.ArgumentError, "equilibrate"),
    ],
)
def test_bad_input_is_refused(options, wrong, error, words):
    with pytest.raises(error, match=words):
        gs.pack(CUBE, rng=0, **{"grain": ROD} | options | wrong)


def test_each_grain_of_a_list_must_fit():
    with pytest.raises(gs.ArgumentError, match="too large for the region"):
        gs.pack(CUBE, grain=[ROD, gs.Ball([0] * 3, 6)], rng=0)


def test_a_radius_a_count_and_a_fraction_are_one_too_many():
    with pytest.raises(gs.ArgumentError, match="either radius or n"):
        gs.pack(CUBE, 1, n=5, fraction=0.3, grain=ROD)


def test_a_grain_that_fits_only_along_the_diagonal_is_placed():
    assert len(gs.pack(CUBE, fraction=0.012, grain=gs.Capsule(0.5, 15), rng=0)) == 1


@pytest.mark.slow
def test_a_gap_that_leaves_no_room_is_refused():
    with pytest.raises(gs.ArgumentError, match="however small"):
        gs.pack(CUBE, n=30, fraction="max", grain=ROD, gap=9, rng=0)


def test_what_exists_must_leave_room():
    with pytest.raises(gs.ArgumentError, match="no room"):
        gs.pack(CUBE, fraction=0.3, grain=ROD, existing=gs.Balls([[5, 5, 5]], 9), rng=0)


def test_a_stand_in_that_is_too_large_is_named():
    with pytest.raises(gs.ArgumentError, match="stand-in"):
        gs.pack(gs.Box([0, 0], [9, 1.001]), n=1, grain=gs.Box([0, 0], [1, 1]), rng=0)


def test_grains_that_lost_their_shape_in_a_file_give_a_warning(tmp_path):
    gs.pack(CUBE, n=2, grain=ROD, rng=0).save(path := tmp_path / "bed.csv")
    with pytest.warns(gs.GeosampleWarning, match="no shape"):
        gs.pack(CUBE, 0.5, n=2, existing=path, rng=0)


def test_only_pack_keeps_clear_of_grains():
    with pytest.raises(gs.ArgumentError, match="bed of grains"):
        gs.deposit(CUBE, 0.5, 5, existing=gs.pack(CUBE, n=2, grain=ROD, rng=0))


@pytest.mark.slow
def test_a_black_box_is_not_certified():
    square, ellipse = gs.Box([0, 0], [20, 20]), gs.Ellipsoid([0, 0], [2, 1])
    blob = gs.Implicit(
        lambda x, y: [a * a + b * b < 1 for a, b in zip(x, y, strict=True)],
        lower=[-2, -2],
        upper=[2, 2],
    )
    assert not gs.pack(square, n=3, grain=blob, rng=0).report.certified
    assert not gs.pack(blob, 0.1, n=3, grain=ellipse, rng=0).report.certified
    assert gs.pack(square, n=3, grain="x^4 + y^4 < 1", rng=0).report.certified
