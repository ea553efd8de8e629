"""A dataset's arrays at the points, and as densities."""

import pickle

import meshio
import numpy as np
import pytest
import pyvista as pv
from pyvista.examples import cells
from scipy.spatial import KDTree

import geosample as gs
from geosample.datasets.fields import Fields
from tests.files import data_path
from tests.harness import assert_counts, assert_estimate, assert_follows, assert_mean


def unit_grid(nodes=4):
    return pv.ImageData(dimensions=[nodes] * 3, spacing=[1 / (nodes - 1)] * 3)


def twisted():
    grid = unit_grid().cast_to_structured_grid()
    inner = (np.abs(grid.points - 0.5) < 0.4).all(axis=1)
    grid.points[inner] += np.random.default_rng(0).uniform(-0.1, 0.1, (inner.sum(), 3))
    return grid.cast_to_unstructured_grid()


def saddle():
    """Its faces are warped by more than it is thick."""
    x, y, z = np.meshgrid(*[np.linspace(-1, 1, 6)] * 2, np.linspace(0, 0.003, 4), indexing="ij")
    return pv.StructuredGrid(x, y, z + x * y / 2)


def pinched():
    x, y, z = np.meshgrid(*[np.linspace(0, 1, 5)] * 3, indexing="ij")
    return pv.StructuredGrid(x, y, z * np.maximum(x + y - 0.7, 0))


def one_cell(kind, nodes, points):
    return pv.UnstructuredGrid({kind: np.array([nodes])}, np.array(points, dtype=float))


TETRAHEDRON = np.eye(4, 3, -1)
AWKWARD = {
    "saddle": saddle,
    "pinched": pinched,
    "collapsed": lambda: one_cell(12, [0, 1, 2, 3, 3, 3, 3, 3], TETRAHEDRON),
    "collapsed twice": lambda: one_cell(12, [0, 1, 2, 2, 3, 3, 3, 3], TETRAHEDRON),
    "straight corner": lambda: one_cell(9, range(4), [[0, 0, 0], [1, 0, 0], [2, 0, 0], [1, 3, 0]]),
    "arrowhead": lambda: one_cell(9, range(4), [[0, 0, 0], [1, 1, 0], [2, 0, 0], [1, 3, 0]]),
}
CELLS = {
    "tetrahedra": lambda: unit_grid().triangulate(),
    "image": unit_grid,
    "turned image": lambda: unit_grid().rotate_z(30),
    "rectilinear": lambda: pv.RectilinearGrid([0, 0.1, 1], [0, 0.7, 1], [0, 1.0]),
    "hexahedra": twisted,
    "wedge": cells.Wedge,
    "pyramid": cells.Pyramid,
    "quadratic": cells.QuadraticHexahedron,
    "far": lambda: twisted().translate([1e6, -1e6, 0]),
}


@pytest.mark.parametrize("kind", CELLS)
def test_a_linear_array_is_met_exactly(kind):
    grid = CELLS[kind]()
    grid["ramp"] = np.asarray(grid.points, dtype=float) @ [1, 2, 3]
    for draw in (gs.sample, gs.sample_surface):
        found = draw(grid, 2000, rng=0)
        assert np.allclose(found.point_data["ramp"], found.points @ [1, 2, 3], rtol=0, atol=1e-6)
    found = gs.sample(grid, 200, rng=0)
    if kind == "turned image":  # whose cells VTK does not find
        holders = KDTree(grid.cell_centers().points).query(found.points)[1]
    else:
        holders = grid.find_containing_cell(found.points)
    assert np.mean(holders == found.point_data["cell"]) > 0.97


@pytest.mark.parametrize("kind", AWKWARD)
def test_no_point_is_lost_in_an_awkward_cell(kind):
    grid = AWKWARD[kind]()
    grid["ramp"], grid["bits"] = grid.points @ [1, 2, 3], np.arange(grid.n_points) % 2.0
    found = gs.sample(grid, 30_000, rng=0)
    ramp = found.points @ [1, 2, 3][: found.points.shape[1]]
    assert np.allclose(found.point_data["ramp"], ramp, rtol=0, atol=1e-6)
    assert np.abs(found.point_data["bits"] - 0.5).max() < 0.5 + 1e-5


def test_a_much_warped_hexahedron_is_inverted():
    corners = np.array(
        [
            [[0.2, 0.4, -0.4], [0.6, -0.4, 0.1], [0.7, 1, 0.1], [-0.4, 1.3, -0.2]],
            [[0, -0.1, 0.9], [0.9, -0.4, 0.9], [0.8, 0.9, 0.7], [-0.1, 1.2, 1.4]],
        ]
    ).reshape(8, 3)
    unit = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
    grid = one_cell(12, range(8), corners)
    grid["place"] = unit.astype(float)
    places = np.random.default_rng(0).random((50_000, 3))
    points = np.where(unit, places[:, None], 1 - places[:, None]).prod(axis=2) @ corners
    assert np.allclose(Fields.of(grid).columns(points)["place"](), places, rtol=0, atol=1e-9)


def test_arrays_move_with_the_region():
    grid = twisted()
    grid["ramp"] = grid.points[:, 0]
    found = gs.sample(gs.as_region(grid).translate([5, 0, 0]) - gs.Ball([5, 0, 0], 0.5), 500, rng=0)
    assert np.allclose(found.point_data["ramp"], found.points[:, 0] - 5, atol=1e-6)


@pytest.mark.parametrize("kind", ["tetrahedra", "image", "hexahedra"])
def test_a_point_array_as_the_density(kind):
    grid = CELLS[kind]()
    grid["heat"] = grid["body heat"] = grid.points[:, 2]
    found = gs.sample(grid, 50_000, density="body heat", rng=0)
    assert found.report.certified
    assert_mean(found.points[:, 2], 2 / 3)
    assert_estimate(found.report.integral, 0.5, rtol=1e-6)
    found = gs.sample(grid, 50_000, density="heat^2 * x", rng=0)
    assert_follows(found.points, lambda p: p[:, 2] ** 2 * p[:, 0], [[0] * 3, [1] * 3])


@pytest.mark.parametrize("kind", ["tetrahedra", "image", "hexahedra"])
def test_a_point_array_as_the_density_on_the_surface(kind):
    grid = CELLS[kind]()
    grid["heat"] = 1 + grid.points[:, 0]
    found = gs.sample_surface(grid, 400_000, density="heat", rng=0)
    assert_mean(found.points[:, 0], (2 + 4 * 5 / 6) / (1 + 2 + 4 * 1.5))  # two ends, four sides


def test_a_cell_array_as_the_density():
    grid = pv.ImageData(dimensions=(3, 2, 2)).cast_to_unstructured_grid()
    grid.cell_data["w"] = [1, 3]
    found = gs.sample(grid, 20_000, density="w", rng=0)
    assert_counts(np.bincount(found.point_data["cell"]), [1, 3])
    assert np.array_equal(found.point_data["w"], np.where(found.points[:, 0] < 1, 1, 3))
    assert found.point_data["w"].dtype.kind == "i"
    assert pickle.loads(pickle.dumps(found[:5])).point_data["w"].shape == (5,)


def test_a_flat_grid_is_a_region_or_a_surface():
    grid = pv.ImageData(dimensions=(3, 3, 1), spacing=(0.5, 0.5, 1))
    grid["w"] = grid.points[:, 0] * grid.points[:, 1]
    for draw, dim in ((gs.sample, 2), (gs.sample_surface, 3)):
        found = draw(grid, 20_000, density="w", rng=0)
        assert found.points.shape[1] == dim
        assert np.allclose(found.point_data["w"], found.points[:, :2].prod(axis=1))
        assert_mean(found.points[:, 0], 2 / 3)


@pytest.mark.parametrize(
    ("density", "words"),
    [
        ("Heat", "heat.*wind"),
        ("wind", "3 components"),
        ("signed", "negative"),
        ("2 * cold", "heat"),
    ],
)
def test_unfit_densities_are_named(density, words):
    grid = unit_grid()
    grid["heat"], grid["wind"], grid["signed"] = (
        grid.points[:, 2],
        grid.points,
        grid.points[:, 0] - 0.5,
    )
    with pytest.raises(gs.GeosampleError, match=f"(?s){words}"):
        gs.sample(grid, 100, density=density)


@pytest.mark.parametrize("name", ["post.vtk", "notch_stress.vtk"])
def test_real_results_agree_with_the_probe_of_vtk(name):
    grid = pv.read(path := data_path(f"rich/{name}"))
    found = gs.sample(path, 2000, rng=0)
    for array in grid.point_data:  # NaN at nodes that no cell uses would spoil VTK's sums
        grid[array] = np.nan_to_num(grid[array])
    probed = pv.PolyData(found.points).sample(grid)
    same = grid.find_containing_cell(found.points) == found.point_data["cell"]
    assert same.mean() > 0.97  # VTK takes a point near a face for either cell's
    for array in grid.point_data:
        ours, theirs = found.point_data[array][same], probed[array][same]
        close = np.isclose(
            ours, theirs, rtol=0, atol=1e-4 * np.nanmax(np.abs(grid[array])), equal_nan=True
        )
        assert close.mean() > 0.99, array


@pytest.mark.parametrize(("suffix", "kind"), [(".msh", "gmsh"), (".inp", "abaqus")])
def test_finite_element_files(suffix, kind, tmp_path):
    grid = unit_grid().triangulate()
    mesh = meshio.Mesh(grid.points * [1, 2, 3], {"tetra": grid.cells_dict[pv.CellType.TETRA]})
    meshio.write(path := tmp_path / f"a{suffix}", mesh, kind)
    assert_estimate(gs.volume(path), 6, rtol=1e-6)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(gs.GeosampleError):
        gs.load(path)


def test_a_step_file_has_the_volume_of_its_stl():
    found = gs.volume(data_path("rich/featuretype.step"), rtol=2e-4, rng=0)
    assert_estimate(found, 11.6277, rtol=1e-3)


def test_an_array_named_w_is_not_the_fourth_coordinate():
    grid = pv.ImageData(dimensions=(2, 2, 2))
    grid["w"] = np.full(8, 3.0)
    assert gs.integrate("where(w > 0, 2*w, 0)", grid, rng=0).value == pytest.approx(6, rel=0.01)


def test_a_constant_that_hides_an_array_warns():
    grid = pv.ImageData(dimensions=(2, 2, 2))
    grid["tau"] = np.ones(8)
    with pytest.warns(gs.GeosampleWarning, match="tau is the constant"):
        gs.sample(grid, 10, density="2*tau")
