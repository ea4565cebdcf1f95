# A view for each grouping in the use cases of RFC 9951. See docs/views.md.
#
#     gateway serve --config deploy/views.yaml
views:
  # Which interface of which router has how much delay.
  - name: logical-interface
    dimensions: [exporter, egressInterface]
  - name: physical-interface
    dimensions: [exporter, egressPhysicalInterface]

  # The same for the way that packets are forwarded.
  - name: next-hop-ipv4
    dimensions: [exporter, ipNextHopIPv4Address]
  - name: next-hop-ipv6
    dimensions: [exporter, ipNextHopIPv6Address]
  - name: mpls-top-label
    dimensions: [exporter, mplsTopLabelStackSection]
  - name: mpls-top-label-address
    dimensions: [exporter, mplsTopLabelIPv4Address]
  - name: srv6-active-segment
    dimensions: [exporter, destinationIPv6Address, srhActiveSegmentIPv6]

  # For groups of prefixes. A record counts under each of its communities.
  - name: community
    dimensions: [exporter, bgpDestinationCommunityList]
  - name: extended-community
    dimensions: [exporter, bgpDestinationExtendedCommunityList]
  - name: large-community
    dimensions: [exporter, bgpDestinationLargeCommunityList]

  # For applications. These have a row for each connection: leave out the source
  # port, or add masks such as /24, to have fewer.
  - name: five-tuple-ipv4
    dimensions:
      [exporter, sourceIPv4Address, destinationIPv4Address, protocolIdentifier, sourceTransportPort, destinationTransportPort]
  - name: five-tuple-ipv6
    dimensions:
      [exporter, sourceIPv6Address, destinationIPv6Address, protocolIdentifier, sourceTransportPort, destinationTransportPort]
