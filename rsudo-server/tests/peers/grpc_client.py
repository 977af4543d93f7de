"""Makes gRPC calls with grpcio, from the published .proto as protoc reads it.

    grpc_client.py TARGET [CERTIFICATE]

Each line of standard input is a call in JSON: `method`, `metadata`, and `message` or else `raw` in
hexadecimal. Each line of output is a `message` that came, or the `code` with which the call ended.
A line `null` cancels the latest call. The method `reflect` describes the server by reflection.
"""

import json
import sys
import threading
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, json_format, message_factory
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
PUBLISHED = grpc.protos("rsudo/v1/rsudo.proto").DESCRIPTOR
SERVICES = {
    "rsudo.v1.Rsudo": PUBLISHED.services_by_name["Rsudo"],
    "grpc.health.v1.Health": health_pb2.DESCRIPTOR.services_by_name["Health"],
}


def say(**fields: Any) -> None:
    sys.stdout.write(json.dumps(fields) + "\n")
    sys.stdout.flush()


def reflect(channel: Any, metadata: Any) -> dict[str, Any]:
    """The services, and whether the server's own compiler read the .proto as protoc does."""
    ask = reflection_pb2.ServerReflectionRequest
    questions = [ask(list_services=""), ask(file_containing_symbol="rsudo.v1.Rsudo")]
    stub = reflection_pb2_grpc.ServerReflectionStub(channel)
    listed, found = stub.ServerReflectionInfo(iter(questions), metadata=metadata)
    served = found.file_descriptor_response.file_descriptor_proto[0]
    read = descriptor_pb2.FileDescriptorProto.FromString
    files = [read(served), read(PUBLISHED.serialized_pb)]
    for file in files:
        for message in file.message_type:
            for field in message.field:
                field.ClearField("json_name")
    return {
        "services": sorted(service.name for service in listed.list_services_response.service),
        "is_published": files[0] == files[1],
    }


def start(channel: Any, call: dict[str, Any]) -> tuple[Any, Any]:
    """The call in progress, and the class of its replies. On the wire, any reply is a stream."""
    service, name = call["method"].split("/")
    method = SERVICES[service].methods_by_name.get(name)
    if "raw" in call["message"]:
        data = bytes.fromhex(call["message"]["raw"])
    else:
        empty = message_factory.GetMessageClass(method.input_type)()
        data = json_format.ParseDict(call["message"], empty).SerializeToString()
    replies = channel.unary_stream(f"/{call['method']}")(data, metadata=call["metadata"])
    return replies, method and message_factory.GetMessageClass(method.output_type)


def say_refusal(error: Any) -> None:
    metadata = dict(error.trailing_metadata() or ())
    say(code=error.code().name, details=error.details(), metadata=metadata)


def follow(replies: Any, kind: Any) -> None:
    try:
        for reply in replies:
            fields = json_format.MessageToDict(
                kind.FromString(reply),
                preserving_proto_field_name=True,
                always_print_fields_with_no_presence=True,
            )
            say(message=fields)
        say(code="OK")
    except grpc.RpcError as error:
        say_refusal(error)


def main(target: str, certificate: str = "") -> None:
    options = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]
    if certificate:
        trust = grpc.ssl_channel_credentials(Path(certificate).read_bytes())
        channel = grpc.secure_channel(target, trust, options)
    else:
        channel = grpc.insecure_channel(target, [*options, ("grpc.default_authority", "localhost")])
    replies: Any = None
    for line in sys.stdin:
        call = json.loads(line)
        if call is None:
            replies.cancel()
            continue
        call["metadata"] = [tuple(pair) for pair in call["metadata"]]
        if call["method"] != "reflect":
            replies, kind = start(channel, call)
            threading.Thread(target=follow, args=(replies, kind), daemon=True).start()
            continue
        try:
            say(message=reflect(channel, call["metadata"]))
            say(code="OK")
        except grpc.RpcError as error:
            say_refusal(error)


main(*sys.argv[1:])
