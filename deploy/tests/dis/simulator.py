"""A simulator that knows DIS through opendis, and nothing of fedmesh.

simulator.py drive HOST:PORT SITE COUNT LATITUDE LONGITUDE
simulator.py watch COUNT
"""

import io
import socket
import sys

from opendis.DataOutputStream import DataOutputStream
from opendis.dis7 import EntityStatePdu
from opendis.PduFactory import createPdu
from opendis.RangeCoordinates import GPS


def drive(lan, address, site, count, latitude, longitude):
    host, port = address.split(":")
    for entity in range(int(count)):
        pdu = EntityStatePdu()
        pdu.pduStatus = pdu.entityAppearance = pdu.capabilities = 0
        # opendis 1.0 leaves these fields at 0, and then cannot parse its own PDU.
        pdu.pduType = pdu.protocolFamily = pdu.exerciseID = 1
        pdu.entityID.siteID, pdu.entityID.entityID = int(site), entity
        at = pdu.entityLocation
        at.x, at.y, at.z = GPS().lla2ecef((float(latitude), float(longitude), entity))
        encoded = io.BytesIO()
        pdu.serialize(DataOutputStream(encoded))
        lan.sendto(encoded.getvalue(), (host, int(port)))


def watch(lan, count):
    lan.bind(("127.0.0.1", 0))
    lan.settimeout(60)
    print("{}:{}".format(*lan.getsockname()), flush=True)
    for _ in range(int(count)):
        pdu = createPdu(lan.recv(8192))
        who, at = pdu.entityID, pdu.entityLocation
        latitude, longitude, _ = GPS().ecef2lla((at.x, at.y, at.z))
        print(f"{who.siteID}:{who.entityID} at {latitude:.1f},{longitude:.1f}")


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as lan:
    {"drive": drive, "watch": watch}[sys.argv[1]](lan, *sys.argv[2:])
