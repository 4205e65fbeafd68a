<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="Dosing">
    <define-gate name="top">
      <label>No dosing</label>
      <or>
        <atleast min="2"><event name="P1"/><event name="P2"/><event name="P3"/></atleast>
        <and><gate name="line.blocked"/><house-event name="winter"/></and>
        <and><basic-event name="Sensor"/><not><basic-event name="Bypass"/></not></and>
        <basic-event name="Trip"/>
      </or>
    </define-gate>
    <define-component name="line" role="private">
      <define-gate name="blocked"><xor><event name="Filter"/><event name="Hose"/></xor></define-gate>
      <define-basic-event name="Filter">
        <GLM><float value="0.01"/><parameter name="rate"/><float value="0.001"/><system-mission-time/></GLM>
      </define-basic-event>
    </define-component>
    <define-CCF-group name="Pumps" model="MGL">
      <members><basic-event name="P1"/><basic-event name="P2"/><basic-event name="P3"/></members>
      <distribution><exponential><parameter name="rate"/><system-mission-time/></exponential></distribution>
      <factors>
        <factor level="2"><float value="0.1"/></factor>
        <factor level="3"><float value="0.3"/></factor>
      </factors>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="rate" unit="hours-1"><mul><int value="2"/><float value="1e-5"/></mul></define-parameter>
    <define-house-event name="winter"><constant value="true"/></define-house-event>
    <define-basic-event name="Hose">
      <Weibull><float value="40000"/><float value="2"/><float value="100"/><system-mission-time/></Weibull>
    </define-basic-event>
    <define-basic-event name="Sensor">
      <periodic-test>
        <float value="1e-5"/><float value="0.1"/><float value="2000"/><float value="500"/><system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="Trip">
      <periodic-test>
        <float value="1e-6"/><float value="5e-6"/><float value="0.05"/><float value="3000"/><float value="1000"/>
        <float value="0.01"/><float value="10"/><bool value="false"/><float value="0.9"/><float value="0.02"/>
        <system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="Bypass"><float value="0.2"/></define-basic-event>
  </model-data>
</opsa-mef>
