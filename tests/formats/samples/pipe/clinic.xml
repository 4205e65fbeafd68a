<?xml version="1.0" encoding="ISO-8859-1"?>
<pnml>
  <net id="Net-One" type="P/T net">
    <token id="Walk in" enabled="true" red="0" green="0" blue="0"/>
    <token id="Rush" enabled="true" red="255" green="0" blue="0"/>
    <definition name="pace" expression="2.0" id="pace" defType="real" type="text"/>
    <labels x="1" y="1" width="9" height="9" border="true"><text>Two kinds share a room</text></labels>
    <place id="P0">
      <name><value>Queue</value></name>
      <initialMarking><value>Walk in,1,Rush,0</value></initialMarking>
      <capacity><value>2</value></capacity><tagged><value>false</value></tagged>
    </place>
    <transition id="T0">
      <name><value>walks in</value></name><rate><value>1.0</value></rate><timed><value>true</value></timed>
    </transition>
    <transition id="T1">
      <name><value>rushes in</value></name><rate><value>0.5</value></rate><timed><value>true</value></timed>
    </transition>
    <transition id="T2">
      <name><value>seen</value></name><rate><value>2.0</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
      <toolspecific tool="PIPE" version="2.5" rateDefinition="pace"/>
    </transition>
    <transition id="T3">
      <name><value>treated</value></name><rate><value>3 * #(P0, Rush)</value></rate>
      <timed><value>true</value></timed><orientation><value>90</value></orientation>
    </transition>
    <arc id="a" source="T0" target="P0"><inscription><value>Walk in,1,Rush,0</value></inscription></arc>
    <arc id="b" source="T1" target="P0"><inscription><value>Rush,1</value></inscription></arc>
    <arc id="c" source="P0" target="T2">
      <inscription><value>Walk in,1</value></inscription><tagged><value>false</value></tagged>
      <arcpath id="000" x="1" y="2" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="d" source="P0" target="T3"><inscription><value>Rush,1</value></inscription></arc>
  </net>
</pnml>
