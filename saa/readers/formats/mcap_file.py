"""Reads the MCAP files of `saa serve --record`, and their copies from `saa export`.

The records are framed here, because the library's readers give up on a chunk that is cut off, and
unpack a compressed one with no limit on its size.
"""

import base64
import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

import lz4.frame  # type: ignore[import-untyped]
import msgspec
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Attachment, Channel, Chunk, Message, Metadata

from saa.decoders.file_log import quoted
from saa.errors import MessageError, UserError
from saa.messages import MAX_MESSAGE_BYTES, Input, topics, unpack_input
from saa.messages.topics import INCOMPLETE
from saa.readers.formats.wire import NumberedMessages, skip_invalid
from saa.readers.source import MAX_FILE_BYTES, MCAP_MAGIC, Source
from saa.settings import Settings
from saa.text import printable

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAX_RECORD_BYTES = 64 << 20
_MAX_COMPRESSION_RATIO = 50
# A copy of reports that hardly change is far smaller than that.
_MAX_COPY_COMPRESSION_RATIO = 1000
_RECORD_HEAD = struct.Struct("<BQ")
# What the library and the decompressors raise on bytes that are not what they claim to be.
_DAMAGE = (McapError, struct.error, ValueError, OverflowError, RuntimeError, zstandard.ZstdError)


class _Dropped(msgspec.Struct):
    inputs: int


def is_mcap(source: Source) -> bool:
    """Tell whether the content starts as an MCAP file does."""
    return source.head_bytes.startswith(MCAP_MAGIC)


def is_copy(source: Source) -> bool:
    """Tell whether `saa export` wrote this MCAP file."""
    return recorded_metadata(source)["format_version"] == str(topics.COPY_FORMAT_VERSION)


def recorded_settings(source: Source) -> Settings:
    """Return the settings that the service ran with."""
    text = recorded_metadata(source).get("settings", "")
    try:
        return Settings().updated(msgspec.json.decode(text, type=dict))
    except (msgspec.DecodeError, RecursionError, UserError) as error:
        raise source.log.error(
            f"its settings cannot be read ({error}); if a newer saa recorded it, upgrade"
        ) from None


def read_mcap(source: Source) -> NumberedMessages:
    """Yield the input as the service got it, with a MessageError for each malformed frame."""
    log = source.log
    log.counted_in = "message"
    if recorded_metadata(source).get("clock") != "stream":
        log.note("recorded on the wall clock; replay works out one report an ownship message")
    number = input_bytes = lost = 0
    for topic, data in _frames(source):
        if topic == topics.DROPPED_TOPIC:
            try:
                lost += msgspec.json.decode(data, type=_Dropped).inputs
            except msgspec.DecodeError:
                raise log.error("its count of lost messages is damaged") from None
        elif topic in (topics.INPUT_TOPIC, topics.MALFORMED_TOPIC):
            number += 1
            item = decode_input(topic, data)
            if isinstance(item, MessageError):
                skip_invalid(log, item, number)
            elif (input_bytes := input_bytes + len(data)) > MAX_FILE_BYTES:
                raise log.error(f"its input is over the limit of {MAX_FILE_BYTES >> 20} MiB")
            yield number, item
    if lost:
        log.note(f"{INCOMPLETE} {lost} input messages were lost, because the disk was too slow")


def decode_input(topic: str, frame: bytes) -> Input | MessageError:
    """Return a recorded frame's message, or why the service refused it."""
    if len(frame) > MAX_MESSAGE_BYTES:  # The recorder keeps only its start.
        return MessageError(f"over the limit of {MAX_MESSAGE_BYTES} bytes", "too_large")
    try:
        message = unpack_input(frame)
    except MessageError as error:
        return MessageError(str(error), error.cause)  # Its traceback would keep the frame.
    if topic == topics.INPUT_TOPIC:
        return message
    return MessageError("the service refused it", "extra_frames")


def recorded_metadata(source: Source) -> dict[str, str]:
    """Return the recorder's own record, once its version is known to be readable."""
    try:
        records = (
            Metadata.read(_stream(body))
            for opcode, body, is_whole in _file_records(source)
            if opcode == Opcode.METADATA and is_whole
        )
        fields = next((one.metadata for one in records if one.name == topics.METADATA_NAME), None)
    except _DAMAGE:
        raise source.log.error("is damaged at its start") from None
    if fields is None:
        raise source.log.error(
            "is an MCAP file that `saa serve --record` did not write, or is cut off at its start"
        )
    version = fields.get("format_version")
    if version not in map(str, range(1, topics.COPY_FORMAT_VERSION + 1)):
        raise source.log.error(
            f"has format version {quoted(version)}, and this saa reads up to version "
            f"{topics.COPY_FORMAT_VERSION}; upgrade saa"
        )
    return dict(fields)


def _frames(source: Source) -> Iterator[tuple[str, bytes]]:
    """Yield the topics and data as the recorder wrote them, but for the reports."""
    is_json = is_copy(source)
    for record in contents(source):
        match record:
            case Metadata(name=topics.INCOMPLETE_METADATA_NAME):
                source.log.note(printable(record.metadata.get("note", INCOMPLETE)))
            case topic, message if topic != topics.REPORT_TOPIC:
                try:
                    yield _restored(topic, message.data) if is_json else (topic, message.data)
                except (msgspec.DecodeError, KeyError, TypeError, *_DAMAGE):
                    raise source.log.error(f"a message on {quoted(topic)} is damaged") from None


def _restored(topic: str, data: bytes) -> tuple[str, bytes]:
    """Undo the copy, so that one path judges the input of both."""
    if topic in topics.COPY_INPUT_TOPICS.values():
        topic = topics.INPUT_TOPIC
    elif topic not in (topics.MALFORMED_TOPIC, topics.OTHER_TOPIC):
        return topic, data
    fields = msgspec.json.decode(data, type=dict)
    if topic == topics.OTHER_TOPIC:
        topic = fields["topic"]
    if topics.FRAME_KEY in fields:
        return topic, base64.b64decode(fields[topics.FRAME_KEY])
    return topic, msgspec.msgpack.encode(fields)


def contents(source: Source) -> Iterator[tuple[str, Message] | Metadata | Attachment]:
    """Yield all in the order written, up to the end, a cut or the first damage."""
    topics: dict[int, str] = {}
    try:
        for opcode, body in _unchunked(source):
            if opcode == Opcode.DATA_END:
                return
            if opcode == Opcode.CHANNEL:
                channel = Channel.read(_stream(body))
                topics[channel.id] = channel.topic
            elif opcode == Opcode.MESSAGE:
                message = Message.read(_stream(body), len(body))
                yield topics[message.channel_id], message
            elif opcode == Opcode.METADATA:
                yield Metadata.read(_stream(body))
            elif opcode == Opcode.ATTACHMENT:
                yield Attachment.read(_stream(body))
            elif not _holds_no_messages(opcode, body):
                raise ValueError("no checksum covers an opcode, so this may have been a chunk")
    except (KeyError, *_DAMAGE):
        source.log.note(f"{INCOMPLETE} the recording is damaged, and is read up to the damage")
    else:
        source.log.note(f"{INCOMPLETE} it is cut off, and is read up to its last whole message")


def _holds_no_messages(opcode: int, body: bytes) -> bool:
    if opcode == Opcode.MESSAGE_INDEX:
        return int.from_bytes(body[2:6], "little") == len(body) - 6
    return opcode in (Opcode.HEADER, Opcode.SCHEMA)


def _unchunked(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield the whole records, with each chunk's own in its place."""
    ratio = _MAX_COPY_COMPRESSION_RATIO if is_copy(source) else _MAX_COMPRESSION_RATIO
    room_bytes = max(MAX_FILE_BYTES, ratio * source.path.stat().st_size)
    for opcode, body, is_whole in _file_records(source):
        if opcode != Opcode.CHUNK:
            if is_whole:
                yield opcode, body
            continue
        content = _chunk_content(body) if is_whole else _cut_chunk_content(body)
        if (room_bytes := room_bytes - len(content)) < 0:
            raise source.log.error(f"unpacks to over {ratio} times its size")
        for inner_opcode, inner_body, inner_is_whole in _records(io.BytesIO(content)):
            if inner_is_whole:
                yield inner_opcode, inner_body


def _chunk_content(body: bytes) -> bytes:
    chunk = Chunk.read(_stream(body))
    content: bytes = chunk.data
    if chunk.compression == "zstd":
        content = zstandard.ZstdDecompressor().stream_reader(content).read(_MAX_RECORD_BYTES)
    elif chunk.compression == "lz4":
        content = lz4.frame.LZ4FrameDecompressor().decompress(content, _MAX_RECORD_BYTES)
    has_checksum = chunk.uncompressed_crc in (0, zlib.crc32(content))
    if len(content) != chunk.uncompressed_size or not has_checksum:
        raise ValueError("the chunk is not as it was written")
    return content


def _cut_chunk_content(body: bytes) -> bytes:
    try:
        chunk = Chunk.read(_stream(body))
    except _DAMAGE:
        return b""
    return b"" if chunk.compression else bytes(chunk.data)


def _file_records(source: Source) -> Iterator[tuple[int, bytes, bool]]:
    with io.BufferedReader(_Joined(source.byte_chunks())) as stream:
        stream.read(len(MCAP_MAGIC))
        yield from _records(stream)


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each record's opcode and body, and whether all of the body is there."""
    while len(head := stream.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        opcode, size_bytes = _RECORD_HEAD.unpack(head)
        if not opcode:  # A power cut can leave zeros where the last blocks should be.
            return
        if size_bytes > _MAX_RECORD_BYTES:
            raise ValueError("the record is too long")
        body = stream.read(size_bytes)
        yield opcode, body, len(body) == size_bytes
        if opcode == Opcode.FOOTER:
            return


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))


class _Joined(io.RawIOBase):
    """Pieces of bytes as one stream."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._piece = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if count := self._piece.readinto(buffer):
            return count
        self._piece = io.BytesIO(next(self._pieces, b""))
        return self._piece.readinto(buffer)
