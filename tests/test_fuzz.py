import fuzzing
import pytest


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(len(fuzzing.TRIALS)), ids=[trial.__name__ for trial in fuzzing.TRIALS])
def test_mutated_inputs_give_a_result_or_an_input_error(kind):
    assert {fuzzing.outcome(seed) for seed in range(kind, 240, len(fuzzing.TRIALS))} == {"result", "refused"}
