; The Windows installer. nsis.py compiles it, and writes the header BUILD with the version and the lists of files.
; Exit status: 0 done, 1 cancelled, 2 a file could not be written or deleted, 3 orbitool is running,
; 4 the folder holds another program, 5 Windows is too old.

!include "${BUILD}"
!ifdef TRIAL
    Target amd64-unicode
    SetCompressor zlib
!else
    Unicode true
    SetCompressor /SOLID lzma
!endif

!include LogicLib.nsh
!include MUI2.nsh
!include WinVer.nsh
!include x64.nsh

; Later versions upgrade this one through this key and by running this uninstaller, so neither name may change.
!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\orbitool"
!define UNINSTALLER "uninstall-orbitool.exe"
!define WINDOW "orbitool-window.exe"
!define WINDOW_LINK "$SMPROGRAMS\orbitool.lnk"
!define CONSOLE_LINK "$SMPROGRAMS\orbitool command line.lnk"

Name "orbitool ${VERSION}"
BrandingText "orbitool ${VERSION}"
OutFile "${SETUP}"
RequestExecutionLevel user
ManifestDPIAware true
AllowSkipFiles off
InstallDir "$LOCALAPPDATA\Programs\orbitool"
InstallDirRegKey HKCU "${KEY}" InstallLocation

VIProductVersion "${NUMERIC_VERSION}"
VIAddVersionKey ProductName "orbitool"
VIAddVersionKey FileDescription "orbitool installer"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey LegalCopyright "GPL-3.0-or-later"

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_DIRECTORYPAGE_TEXT_TOP "orbitool is installed for you alone, and needs neither administrator rights nor \
    a network. An earlier version is replaced. Projects and settings stay as they are."
!define MUI_FINISHPAGE_RUN "$INSTDIR\${WINDOW}"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "This removes the files that the installer put in the folder below. Projects, \
    settings and Thermo's DLLs stay, wherever they are."
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Refuse status text
    MessageBox MB_OK|MB_ICONEXCLAMATION "${text}" /SD IDOK
    SetErrorLevel ${status}
    Quit
!macroend

; Windows lets nobody write to a program while it runs.
!macro WaitUntilClosed program
    ${DoWhile} ${FileExists} "${program}"
        ClearErrors
        FileOpen $0 "${program}" a
        ${IfNot} ${Errors}
            FileClose $0
            ${Break}
        ${EndIf}
        ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONINFORMATION "orbitool is running, or you may not change \
            ${program}.$\n$\nPlease let any run finish and close orbitool, then choose Retry." /SD IDCANCEL IDCANCEL`
            SetErrorLevel 3
            Quit
        ${EndIf}
    ${Loop}
!macroend

!macro WaitUntilBothClosed folder
    !insertmacro WaitUntilClosed "${folder}\orbitool.exe"
    !insertmacro WaitUntilClosed "${folder}\${WINDOW}"
!macroend

; Only a version's own uninstaller knows its files. With _?= it runs in place, so that we can wait for it.
!macro RemoveVersionIn folder
    ${If} ${FileExists} "${folder}\${UNINSTALLER}"
        !insertmacro WaitUntilBothClosed "${folder}"
        DetailPrint "Removing the earlier version"
        ClearErrors
        ExecWait '"${folder}\${UNINSTALLER}" /S _?=${folder}' $0
        ${If} ${Errors}
        ${OrIf} $0 != 0
            !insertmacro Refuse 2 "The earlier version in ${folder} could not be removed. Close any program that \
                uses that folder, and try again."
        ${EndIf}
        Delete "${folder}\${UNINSTALLER}"
        RMDir "${folder}"
    ${EndIf}
!macroend

Function .onInit
    ${IfNot} ${RunningX64}
    ${OrIfNot} ${AtLeastBuild} 17763
        !insertmacro Refuse 5 "orbitool needs 64-bit Windows 10, version 1809 or later, or Windows 11."
    ${EndIf}
FunctionEnd

Section
    ${IfNot} ${FileExists} "$INSTDIR\${UNINSTALLER}"
    ${AndIf} ${FileExists} "$INSTDIR\orbitool.exe"
        !insertmacro Refuse 4 "$INSTDIR holds another program named orbitool, perhaps Orbitool 2. Nothing was \
            changed. Please start again and choose another folder."
    ${EndIf}

    ; A folder that cannot be written to must not cost the user the version that works.
    CreateDirectory "$INSTDIR"
    ClearErrors
    GetTempFileName $0 "$INSTDIR"
    ${If} ${Errors}
        !insertmacro Refuse 2 "You may not write to $INSTDIR. Please start again and choose another folder."
    ${EndIf}
    Delete $0

    ReadRegStr $1 HKCU "${KEY}" InstallLocation
    !insertmacro RemoveVersionIn "$INSTDIR"
    ${If} $1 != ""
        !insertmacro RemoveVersionIn "$1"
    ${EndIf}

    ; The uninstaller comes first, so that an interrupted installation can be removed or repeated.
    SetOutPath "$INSTDIR"
    WriteUninstaller "$INSTDIR\${UNINSTALLER}"
    WriteRegStr HKCU "${KEY}" DisplayName "orbitool"
    WriteRegStr HKCU "${KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${KEY}" DisplayIcon "$INSTDIR\${WINDOW}"
    WriteRegStr HKCU "${KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\${UNINSTALLER}"'
    WriteRegStr HKCU "${KEY}" QuietUninstallString '"$INSTDIR\${UNINSTALLER}" /S'
    WriteRegDWORD HKCU "${KEY}" EstimatedSize ${SIZE_KB}
    WriteRegDWORD HKCU "${KEY}" NoModify 1
    WriteRegDWORD HKCU "${KEY}" NoRepair 1
    !insertmacro InstallFiles

    SetOutPath "$DOCUMENTS" ; where the shortcuts start
    CreateShortcut "${WINDOW_LINK}" "$INSTDIR\${WINDOW}"
    CreateShortcut "${CONSOLE_LINK}" "$SYSDIR\cmd.exe" '/K set "PATH=$INSTDIR;%PATH%"' "$INSTDIR\orbitool.exe"
SectionEnd

Section Uninstall
    !insertmacro WaitUntilBothClosed "$INSTDIR"
    ClearErrors
    !insertmacro DeleteFiles
    ${If} ${Errors}
        !insertmacro Refuse 2 "Some files in $INSTDIR could not be deleted. Close any program that uses that folder, \
            and try again."
    ${EndIf}
    Delete "$INSTDIR\${UNINSTALLER}"
    SetOutPath "$TEMP"
    !insertmacro RemoveEmptyFolders

    ; The entries stay only if they lead to another copy. A folder has many names, so names are not compared.
    ReadRegStr $0 HKCU "${KEY}" InstallLocation
    ${IfNot} ${FileExists} "$0\${WINDOW}"
        Delete "${WINDOW_LINK}"
        Delete "${CONSOLE_LINK}"
        DeleteRegKey HKCU "${KEY}"
    ${EndIf}
SectionEnd
