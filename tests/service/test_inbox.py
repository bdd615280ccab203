from saa.service.inbox import ArrivalBound


def test_an_empty_socket_proves_nothing_just_after_a_freeze():
    mark = ArrivalBound(0.0)
    seen_s = []
    for at_s in (20.0, 20.05, 23.5, 23.501, 23.6, 23.8):
        mark.note_look(at_s, was_empty=True)
        seen_s.append(mark.at_s)
    assert seen_s == [20.0, 20.05, 20.05, 20.05, 20.05, 23.8]
    mark.note_look(23.85, was_empty=False)
    assert mark.at_s == 23.8
