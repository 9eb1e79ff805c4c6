import math

from hypothesis import given
from hypothesis import strategies as st

from skyhaul.dynamics.chargers import ChargerSchedule


@given(st.integers(1, 3), st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10)), max_size=12))
def test_each_booking_gets_the_first_whole_second_at_which_it_fits(slots, requests):
    book, users = ChargerSchedule(slots), [0] * 200
    for after, seconds in requests:
        first = next(start for start in range(after, 200) if max(users[start : start + seconds]) < slots)
        assert book.book(after, seconds) == first
        users[first : first + seconds] = [count + 1 for count in users[first : first + seconds]]


def test_a_queue_is_served_in_the_order_of_asking_whoever_asks_again_first():
    book = ChargerSchedule(1)
    assert [book.book(0, holder=name) for name in "abc"] == [0, math.inf, math.inf]
    book.release("a")
    assert [book.book(5, holder=name) for name in "cba"] == [math.inf, 5, math.inf]
