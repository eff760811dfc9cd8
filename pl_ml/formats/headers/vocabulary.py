"""The field's words in English, Portuguese and Spanish, without accents. A phrase is written as one word."""

# Each key holds the terms that its words stand for. The rules in `meanings` are written in these terms.
_TERMS = {
    # Quantities
    "lat": "lat latitude latitud",
    "lon": "lon lng long longitude longitud",
    "easting": "easting",
    "negative": "south sul sur west oeste",
    "positive": "east leste este",
    "northing": "northing",
    "height": "height heights hgt hght ht altura",
    "height tx": "hb htx hbs",
    "height rx": "hr hm hrx",
    "height agl": "radcenter radcentre radiationcenter radiationcentre centerline centreline acl hag "
    "centrodeirradiacao centroderadiacao centroderadiacion",
    "height agl antenna": "rcagl hci",
    "height asl antenna": "rcamsl",
    "altitude": "alt altitude altitud",
    "elevation": "elevation elev elevacao elevacion",
    "elevation ground": "cota groundlevel",
    "distance": "distance dist distancia",
    "frequency": "frequency freq frq frequencia frecuencia frec",
    "band": "band banda faixa",
    "azimuth": "azimuth azimute azimut acimut azim azi az azm",
    "direction": "bearing direction dir heading orientation pointing direcao direccion orientacao orientacion "
    "apontamento rumo rumbo",
    "tilt": "tilt downtilt inclinacao inclinacion",
    "tilt up": "uptilt",
    "tilt electrical": "edt ret",
    "tilt mechanical": "mdt",
    "beam": "beamwidth beam hpbw halfpower meiapotencia mediapotencia feixe haz abertura apertura aperture "
    "lobulo",
    "beam horizontal": "hbw",
    "beam vertical": "vbw",
    "width": "width largura ancho anchura 3db",
    "bw": "bw",
    "power": "power pwr pow potencia pot",
    "power tx": "ptx txp tpo",
    "power rx": "prx",
    "eirp": "eirp pire peir",
    "erp": "erp pra",
    "gain": "gain ganho ganancia",
    "loss": "loss losses perda perdas perdida perdidas attenuation atten atenuacao atenuacion",
    "path loss": "pl",
    "rsrp": "rsrp referencesignalreceivedpower",
    "rscp": "rscp receivedsignalcodepower",
    "rxlev": "rxlev",
    "rssi": "rssi rss rsl",
    "level": "level lev lvl nivel",
    "signal": "signal sig sinal senal",
    "strength": "strength intensity intensidade intensidad forca fuerza",
    "field": "field campo",
    "snr": "snr lsnr signaltonoise signaltonoiseratio",
    "pattern": "pattern diagrama",
    "route": "rota ruta",
    # Whose it is
    "tx": "tx transmit transmitter transmitted transmitting transmission trans xmit transmissor transmissora "
    "transmissao transmitida transmisor transmisora transmision emissor emisor emissao emision",
    "rx": "rx receive receiver received receiving reception receptor receptora recebida recebido recepcao "
    "recibida recibido recepcion",
    "mobile": "ue ms mobile phone handset terminal cpe user movel movil",
    "gps": "gps gnss",
    "site": "site sitio emplazamiento",
    "station": "bts bs base station erb estacao estacion enb enodeb gnb gnodeb nodeb gateway gw repeater",
    "cell": "cell celula celda sector setor",
    "mast": "mast tower pole structure torre mastro mastil poste estrutura estructura",
    "antenna": "antenna antennas antennae ant aerial antena antenas",
    "ground": "ground terrain gnd terreno solo suelo",
    # Which of its kind
    "agl": "agl aboveground abovegroundlevel aboveterrain overground fromground acimadosolo acimadoterreno "
    "sobreosolo emrelacaoaosolo acimadoniveldosolo sobreelsuelo sobresuelo sobreelterreno sobreelniveldelsuelo",
    "asl": "asl amsl msl sealevel abovesea abovesealevel abovemeansealevel niveldomar acimadoniveldomar "
    "niveldelmar sobreelniveldelmar sobreniveldelmar snm",
    "electrical": "electrical electric elec elect elet eletrico eletrica electrico electrica electronic",
    "mechanical": "mechanical mech mec mecanico mecanica",
    "horizontal": "horizontal horiz hor horz hori",
    "vertical": "vertical vert ver",
    "magnetic": "magnetic magnetico",
    "angle": "angle ang angulo",
    "total": "total totais totales overall combined",
    "down": "down downward",
    "downlink": "dl downlink descida bajada",
    "centre": "center centre central centro carrier channel operating portadora canal operacao operacion",
    "peak": "max maximum peak boresight maxima maximo",
    "output": "output input out pa rf radio conducted nominal rated saida salida",
    "pilot": "rs crs referencesignal refsignal pilot cpich pcpich bcch piloto perre persubcarrier "
    "sinaldereferencia senaldereferencia",
    "pilot power": "epre referencepower refpower",
    "radiated": "radiated radiada irradiada",
    "effective": "effective equivalent efetiva efectiva equivalente aparente",
    "isotropic": "isotropic isotropically isotropica isotropicamente",
    "path": "path propagation percurso propagacao trayecto trayectoria propagacion",
    "link": "link enlace",
    "feeder": "cable cables cabling feeder feeders feed feedline line coax coaxial jumper jumpers connector "
    "connectors waveguide combiner duplexer diplexer splitter filter insertion tma misc miscellaneous other "
    "additional extra cabo cabos linha conector conectores alimentador combinador duplexador divisor filtro "
    "insercao feeding branching splitting coupler "
    "arrester lightning pigtail radome mismatch rfcable cabeamento cableado conexao "
    "conexoes conexion conexiones acoplador acessorios accesorios "
    "outras adicionais adicional diversas linea otras insercion adicionales guiadeonda latiguillo",
    "system": "system sistema",
    "serving": "serving serv srv servidora servidor pcell pcc primary",
    "packet": "packet pkt pacote paquete",
    "sub": "sub",
    "ss": "ss ssb sss pbch pbchblock",
    "id": "id identity identifier name code number num nome nombre codigo cod numero",
    "file": "file arquivo archivo",
    # Words that change nothing
    "aside": "all lte nr gsm umts wcdma 2g 3g 4g 5g lora wifi nr5g csi full best top measured meas measurement "
    "medida medido medicao value valor avg average mean media medio true wgs84 wgs sirgas sirgas2000 etrs89 dd "
    "decimal decimais decimales dec position pos location loc coord coords coordinate coordenada geo geometry "
    "properties data info current configured installed mounting mount instalacao instalacion utm per por "
    "active activeset port branch from north norte",
    "": "of the in at de da do das dos del la na no nos em en and to",
    # Words that make it another quantity
    "other": "bandwidth larguradebanda anchodebanda neighbor neighbour neighbors neighbours neighboring nbr "
    "neigh adjacent monitored "
    "ncell nb scell scc secondary detected vizinha vecina predicted prediction pred estimated simulated model "
    "modelled expected calculated calc previsto prevista predito estimado estimada error err accuracy "
    "uncertainty std stdev sd sigma deviation variance delta diff offset min minimum minima minimo threshold "
    "limit range target margin sensitivity noise ruido interference quality qual ul uplink pusch pucch prach "
    "headroom packets battery supply consumption diversity mimo handover array processing coding lna "
    "amplifier agc body penetration building clutter indoor return step count index type class ratio "
    "flag status previous prev old planned proposed new original haat sun solar wind front back",
}
WORDS = {word: frozenset(terms.split()) for terms, words in _TERMS.items() for word in words.split()}
# What these stand for depends on the words beside them.
LETTERS = ("e", "el", "ele", "h", "v", "f", "d", "n", "s", "y")

_UNITS = {
    "m": "m meter meters metre metres metro metros mts mtr mtrs",
    "km": "km kms kilometer kilometers kilometre kilometres quilometros kilometros",
    "cm": "cm centimeters centimetres centimetros",
    "dm": "dm decimeters decimetres decimetros",
    "mm": "mm millimeters millimetres milimetros",
    "ft": "ft feet foot pes pies",
    "inches": "inch inches polegadas pulgadas",
    "yd": "yd yds yard yards jardas yardas",
    "mi": "mi mile miles milha milhas milla millas",
    "nmi": "nmi nauticalmiles milhasnauticas millasnauticas",
    "Hz": "hz hertz",
    "kHz": "khz kilohertz",
    "MHz": "mhz megahertz",
    "GHz": "ghz gigahertz",
    "deg": "deg degs degree degrees grau graus grado grados",
    "rad": "rad radian radians radianos radianes",
    "microdegrees": "microdeg microdegrees udeg",
    "semicircles": "semicircles",
    "W": "w watt watts vatio vatios",
    "mW": "mw milliwatt milliwatts miliwatts milivatios",
    "kW": "kw kilowatt kilowatts quilowatts kilovatios",
    "µW": "uw microwatts",
    "nW": "nw",
    "pW": "pw",
    "dBm": "dbm dbmw",
    "dBW": "dbw",
    "dBkW": "dbk dbkw",
    "mBm": "mbm",
    "dB": "db decibel decibels decibeis decibelios",
    "dBi": "dbi dbic",
    "dBd": "dbd",
    "dBµV": "dbuv",
    "dBµV/m": "dbuvm dbu",
    "dBmV/m": "dbmvm",
    "dBV/m": "dbvm",
    "V/m": "vm",
    "mV/m": "mvm",
    "µV/m": "uvm",
    "ASU": "asu",
    "LTE ASU": "lteasu",
    "GSM ASU": "gsmasu",
    # Known, so that they are refused and not overlooked.
    "%": "percent pct porcento",
    "a ratio": "linear lin times",
    "floors": "floor floors storeys stories andares pisos",
    "bars": "bars barras",
    "dBFS": "dbfs",
    "mils": "mil mils gon",
    "volts": "volt volts mv uv dbmv kva",
}
UNITS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
# A unit and a datum in one word.
UNITS_WITH_TERMS = {"msnm": ("m", "asl")}
