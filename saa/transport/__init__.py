"""ZeroMQ sockets: binding under the rules of access, keys, and connections that mend."""
