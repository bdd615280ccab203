"""A compressed copy of a recording, in JSON with schemas, for other tools. See docs/export.md."""

import contextlib
from typing import IO, Any, cast

import msgspec
from mcap.records import Attachment, Metadata
from mcap.well_known import MessageEncoding, SchemaEncoding
from mcap.writer import CompressionType, Writer
from msgspec import inspect

from saa.errors import MessageError
from saa.messages import MAX_MESSAGE_BYTES, Heartbeat, Measurement, Ownship, Report, topics
from saa.messages.topics import FRAME_KEY
from saa.readers.formats import mcap_file
from saa.readers.source import Source
from saa.replay.outputs import Output
from saa.text import printable

_Schema = dict[str, Any]
_SCALARS: dict[type, str] = {
    inspect.BoolType: "boolean",
    inspect.IntType: "integer",
    inspect.FloatType: "number",
    inspect.StrType: "string",
}
# A reader starts deeper in the stack than we do, and must still get to the bottom of a message.
_SPARE_NESTING = 100


class Malformed(msgspec.Struct):
    cause: str
    reason: str


class Dropped(msgspec.Struct):
    inputs: int
    reports: int


class Other(msgspec.Struct):
    topic: str


def _schema(kind: inspect.Type) -> _Schema:
    """Foxglove refuses msgspec's own schemas: it takes no `$ref`, `anyOf`, null or tuple."""
    match kind:
        case inspect.StructType(fields=fields) | inspect.DataclassType(fields=fields):
            keys = {one.name: _schema(one.type) for one in fields}
            if tag_field := getattr(kind, "tag_field", None):
                keys[tag_field] = {"type": "string"}
            # Nor does it take an array of arrays, but it passes over what is matched by pattern.
            nested = [key for key in keys if "items" in keys[key].get("items", ())]
            patterns = {f"^{key}$": keys.pop(key) for key in nested}
            return {"type": "object", "properties": keys, "patternProperties": patterns}
        case inspect.DictType():
            return {"type": "object", "properties": {}}
        case inspect.VarTupleType(item_type=item) | inspect.TupleType(item_types=(item, *_)):
            return {"type": "array", "items": _schema(item)}
        case inspect.UnionType(types=(only, inspect.NoneType())):
            return _schema(only)
        case inspect.LiteralType(values=(first, *_)):
            return _schema(inspect.type_info(type(first)))
    return {"type": _SCALARS[type(kind)]}


def _topic_schema(kind: type) -> _Schema:
    schema = _schema(inspect.type_info(kind))
    schema["properties"][FRAME_KEY] = {"type": "string", "contentEncoding": "base64"}
    return {"title": f"saa.{kind.__name__}"} | schema


_SCHEMAS = {
    topics.COPY_INPUT_TOPICS["ownship"]: _topic_schema(Ownship),
    topics.COPY_INPUT_TOPICS["measurement"]: _topic_schema(Measurement),
    topics.COPY_INPUT_TOPICS["heartbeat"]: _topic_schema(Heartbeat),
    topics.REPORT_TOPIC: _topic_schema(Report),
    topics.MALFORMED_TOPIC: _topic_schema(Malformed),
    topics.DROPPED_TOPIC: _topic_schema(Dropped),
    topics.OTHER_TOPIC: _topic_schema(Other),
}


def write_copy(source: Source, output: Output) -> int:
    """Return the count of messages. What the recording lacks is noted in the source's log."""
    if not mcap_file.is_mcap(source):
        raise source.log.error("is not an MCAP recording from `saa serve --record`")
    if mcap_file.is_copy(source):
        raise source.log.error("is a copy from `saa export` already")
    writer = Writer(cast(IO[bytes], _Stream(output)), compression=CompressionType.ZSTD)
    writer.start()
    # First, wherever the recording has it, since a reader looks for it before all else.
    version = {"format_version": str(topics.COPY_FORMAT_VERSION)}
    writer.add_metadata(topics.METADATA_NAME, mcap_file.recorded_metadata(source) | version)
    channels = {}
    for topic, schema in _SCHEMAS.items():
        text = msgspec.json.encode(schema)
        schema_id = writer.register_schema(schema["title"], SchemaEncoding.JSONSchema, text)
        channels[topic] = writer.register_channel(topic, MessageEncoding.JSON, schema_id)
    count = 0
    for record in mcap_file.contents(source):
        match record:
            case topic, message:
                topic, data = _as_json(topic, message.data)
                writer.add_message(
                    channels[topic], message.log_time, data, message.publish_time, message.sequence
                )
                count += 1
            case Metadata() if record.name != topics.METADATA_NAME:
                writer.add_metadata(record.name, record.metadata)
            case Attachment():
                writer.add_attachment(**vars(record))
    for note in source.log.notes:
        if note.startswith(topics.INCOMPLETE):
            writer.add_metadata(topics.INCOMPLETE_METADATA_NAME, {"note": note})
    writer.finish()  # type: ignore[no-untyped-call]
    return count


def _as_json(topic: str, frame: bytes) -> tuple[str, bytes]:
    """Return the copy's topic and data."""
    if topic == topics.DROPPED_TOPIC:
        return topic, frame
    if topic == topics.MALFORMED_TOPIC:
        error = cast(MessageError, mcap_file.decode_input(topic, frame))
        fields = {"cause": error.cause, "reason": printable(str(error)), FRAME_KEY: frame}
        return topic, msgspec.json.encode(fields)
    if topic in (topics.INPUT_TOPIC, topics.REPORT_TOPIC):
        with contextlib.suppress(
            msgspec.MsgspecError, ValueError, TypeError, KeyError, RecursionError
        ):
            return _transcoded(topic, frame)
    return topics.OTHER_TOPIC, msgspec.json.encode({"topic": topic, FRAME_KEY: frame})


def _transcoded(topic: str, frame: bytes) -> tuple[str, bytes]:
    """Not by way of our records, which would lose the keys that this release does not know."""
    fields = msgspec.msgpack.decode(frame, type=dict)
    is_input = topic == topics.INPUT_TOPIC
    if is_input:
        topic = topics.COPY_INPUT_TOPICS[fields["type"]]
    _drop_nulls(fields, _SCHEMAS[topic])
    data = msgspec.json.encode(fields)
    if is_input:
        msgspec.json.decode(b"[" * _SPARE_NESTING + data + b"]" * _SPARE_NESTING)
    # Short floats grow when they are packed again for a replay.
    has_grown = is_input and len(msgspec.msgpack.encode(fields)) > MAX_MESSAGE_BYTES
    if msgspec.json.decode(data) != fields or FRAME_KEY in fields or has_grown:
        data = msgspec.json.encode(fields | {FRAME_KEY: frame})
    return topic, data


def _drop_nulls(value: Any, schema: _Schema) -> None:
    """A schema that Foxglove takes cannot allow them, and to us an absent key means the same."""
    if isinstance(value, list) and "properties" in schema.get("items", ()):
        for item in value:
            _drop_nulls(item, schema["items"])
    elif isinstance(value, dict) and (known := schema.get("properties")):
        for key, item in list(value.items()):
            if item is None and (key in known or f"^{key}$" in schema["patternProperties"]):
                del value[key]
            elif type(item) in (dict, list) and key in known:
                _drop_nulls(item, known[key])


class _Stream:
    """An output that knows its position, which the index needs."""

    def __init__(self, output: Output) -> None:
        self._output, self._position = output, 0

    def write(self, data: bytes) -> None:
        self._output.write(data)
        self._position += len(data)

    def tell(self) -> int:
        return self._position
