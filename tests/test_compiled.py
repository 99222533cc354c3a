"""How `scripts/accelerator` counts and judges a compiled program. Compiling one needs that script's environment."""

import math
import types

import pytest

from scripts.compiled.census import take_census
from scripts.compiled.program import Budget, Program, first_call

TEXT = """HloModule jit_example

%fused (p: f32[100]) -> f32[100] {
  %p = f32[100]{0} parameter(0)
  ROOT %n = f32[100]{0} negate(%p)
}

%cheap (a: f32[100]) -> f32[100] {
  ROOT %a = f32[100]{0} parameter(0)
}

%dear (b: f32[100]) -> f32[100] {
  %b = f32[100]{0} parameter(0)
  ROOT %copy.1 = f32[100]{0} copy(%b)
}

%step (c: (s32[], f32[100])) -> (s32[], f32[100]) {
  %c = (s32[], f32[100]{0}) parameter(0)
  %x = f32[100]{0} get-tuple-element(%c), index=1
  %both = (pred[10,5]{1,0}, bf16[25]{0}) fusion(%x, %x), kind=kLoop, calls=%fused, metadata={op_name="jit(f)/neg"}
  ROOT %t = (s32[], f32[100]{0}) tuple(%x, %x)
}

%step.1 (d: (s32[], f32[100])) -> (s32[], f32[100]) {
  %d = (s32[], f32[100]{0}) parameter(0)
  %choice = f32[100]{0} conditional(%d, %d, %d), branch_computations={%cheap, %dear}
  ROOT %w = (s32[], f32[100]{0}) while(%d), condition=%cheap, body=%step, backend_config={"known_trip_count":{"n":"64"}}
}

ENTRY %main (e: f64[2,3]) -> (s32[], f32[100]) {
  %e = f64[2,3]{1,0} parameter(0)
  %sorted = f64[2,3]{1,0} sort(%e), dimensions={0}, to_apply=%fused
  ROOT %outer = (s32[], f32[100]{0}) while(%sorted), condition=%cheap, body=%step.1
}
"""


def test_loops_count_by_their_turns_and_choices_by_their_dearest_branch():
    census = take_census(TEXT)
    assert (census.kernels, census.traffic, census.waits) == (1 + 1 + 64, 2 * 48 + 2 * 400 + 64 * (400 + 50 + 50), 2)
    assert "    loop of 64: 1 kernels, 0.001 MB" in census.outline()


@pytest.mark.parametrize(
    ("budget", "steps", "excess"),
    [
        (Budget(2, 52), 64, ""),
        (Budget(1, 52), 64, "kernels"),
        (Budget(2, 51), 64, "bytes a child"),
        (Budget(2, 52, scratch=99), 64, "scratch"),
        (Budget(2, math.inf), 63, "waits"),
        (Budget(2, math.inf, waits=2), 63, ""),
    ],
)
def test_each_part_of_a_budget_holds(budget, steps, excess):
    found = Program("", abs, (), budget, items=10, item="child", steps=steps).excesses(take_census(TEXT), 100)
    assert len(found) == bool(excess) and excess in "".join(found)


def test_a_first_call_is_caught_and_the_function_put_back():
    owner = types.SimpleNamespace(kernel=abs)
    assert first_call(owner, "kernel", lambda: owner.kernel(1, steps=2) / 0) == ((1,), {"steps": 2})
    assert owner.kernel is abs
    with pytest.raises(LookupError):
        first_call(owner, "kernel", list)
