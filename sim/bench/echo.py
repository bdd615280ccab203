"""A process with the service's sockets and none of its work: the least that a reply can cost."""

import signal
import sys

import zmq


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    context = zmq.Context()
    pull, pub = context.socket(zmq.PULL), context.socket(zmq.PUB)
    pub.sndhwm = 0
    addresses = []
    for socket in (pull, pub):
        socket.bind("tcp://127.0.0.1:*")
        addresses.append(socket.getsockopt_string(zmq.LAST_ENDPOINT))
    print("ready: input {}, output {}, echo".format(*addresses), file=sys.stderr, flush=True)
    while True:
        pub.send(pull.recv())


if __name__ == "__main__":
    main()
