<worksheet><dimension ref="A1:D3"/><sheetData>
<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="inlineStr"><is><t>previous</t></is></c></row>
<row r="2"><c r="A2"><v>3002648</v></c><c r="B2"><f>1+1</f><v>1.5E2</v></c><c r="C2" s="1"><v>46027.5</v></c></row>
<row><c t="str"><v>12345678</v></c><c t="e"><v>#N/A</v></c><c t="b"><v>1</v></c><c t="d"><v>2026-01-05</v></c></row>
</sheetData></worksheet>

<sst count="1" uniqueCount="1"><si><t>id</t></si><si><r><t>_x0041_</t></r></si></sst>

<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[h]:mm"/></numFmts>
<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>

<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><workbookPr date1904="0"/>
<sheets><sheet name="Water" sheetId="1" state="visible" r:id="rId1"/></sheets></workbook>

<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.xml"
Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>

<Relationships><Relationship Id="rId1" Target="xl/workbook.xml"
Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>

<Types/>
