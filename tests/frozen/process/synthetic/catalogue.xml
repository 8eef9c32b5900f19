<?xml version='1.0' encoding='utf-8'?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
  <eventParameters publicID="smi:local/synthetic">
    <description>Synthetic, from calib</description>
    <event publicID="smi:local/synthetic-E0001">
      <type>earthquake</type>
      <origin publicID="smi:local/synthetic-E0001/origin">
        <time>
          <value>2020-01-01T01:00:32.620000Z</value>
        </time>
        <latitude>
          <value>0.0554</value>
        </latitude>
        <longitude>
          <value>-0.0338</value>
        </longitude>
        <depth>
          <value>4200.0</value>
        </depth>
      </origin>
      <magnitude publicID="smi:local/synthetic-E0001/ML">
        <mag>
          <value>3.38</value>
        </mag>
        <type>ML</type>
      </magnitude>
      <pick publicID="smi:local/synthetic-E0001/S001/P">
        <time>
          <value>2020-01-01T01:00:34.030000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="S001"></waveformID>
        <phaseHint>P</phaseHint>
      </pick>
      <pick publicID="smi:local/synthetic-E0001/S001/S">
        <time>
          <value>2020-01-01T01:00:35.150000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="S001"></waveformID>
        <phaseHint>S</phaseHint>
      </pick>
      <pick publicID="smi:local/synthetic-E0001/S002/P">
        <time>
          <value>2020-01-01T01:00:38.370000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="S002"></waveformID>
        <phaseHint>P</phaseHint>
      </pick>
      <pick publicID="smi:local/synthetic-E0001/S002/S">
        <time>
          <value>2020-01-01T01:00:42.340000Z</value>
        </time>
        <waveformID networkCode="XX" stationCode="S002"></waveformID>
        <phaseHint>S</phaseHint>
      </pick>
    </event>
  </eventParameters>
</q:quakeml>
