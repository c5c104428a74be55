"""How the census reads a compiled program. `make gpu-census` runs it on the real ones."""

from experiments.gpu.counting import count

PROGRAM = """
%test (c: s32[]) -> pred[] {
  ROOT %less = pred[] fusion(%c), calls=%f
}

%step (c: s32[]) -> s32[] {
  %c = s32[] parameter(0)
  %one = (s32[], f32[4]{0}) fusion(%c), calls=%f
  ROOT %two = s32[] copy(%c)
}

ENTRY %main (c: s32[]) -> s32[] {
  %drawn = s32[] conditional(%c), branch_computations={%test, %step}
  STRIDES
  ROOT %rest = s32[] while(%c), condition=%test, body=%step
}
"""
STRIDES = '%w = s32[] while(%c), condition=%test, body=%step, x={"known_trip_count":{"n":"4"}}'


def test_a_loop_of_unknown_length_takes_every_period_that_strides_do_not():
    # The conditional has 2 launches and a wait. A pass has 2 launches, and a test 1 and a wait.
    assert count(PROGRAM, 100, {4: 24}) == (2 + 2 * 100 + 101, 1 + 101)
    assert count(PROGRAM.replace("STRIDES", STRIDES), 100, {4: 24}) == (2 + 8 + 2 * 4 + 5, 1 + 5)
