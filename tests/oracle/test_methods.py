import json

import pytest

from oracle import Instance, Status, solve

BATCH = Instance([[1e-5], [0]], [[1e-8], [0]], 1e6)


def test_a_single_problem_gets_plain_values():
    solution = solve(BATCH[0])
    assert solution.status is Status.OPTIMAL
    assert (type(solution.cost), type(solution.stats["nodes"])) == (float, int)
    assert solution.rate_ap.tolist() == [1e6]
    with pytest.raises(TypeError, match="single solution"):
        solution[0]


def test_a_solution_is_strict_json_with_null_for_infinity():
    plain = json.loads(json.dumps(solve(BATCH).to_dict(), allow_nan=False))
    assert plain["status"] == ["optimal", "infeasible"]
    assert plain["cost"] == plain["lower_bound"] == [0.002, None]
    assert plain["admitted"] == [[True], [False]]


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(ValueError, match="exact, cen, dis"):
        solve(BATCH, method="lingo")


def test_an_unknown_option_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"no option 'nodes'.*node_limit"):
        solve(BATCH, nodes=5)


def test_only_an_instance_is_solved():
    with pytest.raises(TypeError, match="not dict"):
        solve(BATCH.to_dict())
